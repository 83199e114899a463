package gateway

import (
	"net/url"
	"strings"

	"github.com/iogate/iogate/internal/call"
	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

const maxSegments = 1 + iostate.MaxSegments

var errNoSuchURL = problem.NotFound.New("there is no such URL; a call looks like /v1.0/controller/action")

// callURL is /{kind}{app}[-{version}]/{controller}[/{action}[/{id}]].
type callURL struct {
	kind  rules.Kind
	name  call.Name
	plain bool   // it has the segments of a plain URL, and may also match a PATH
	rest  string // what follows the first segment
}

// splitTarget splits a request target into its path and its query.
func splitTarget(target string) (path, query string) {
	path, query, _ = strings.Cut(target, "?")
	if !strings.HasPrefix(path, "/") {
		if _, rest, absolute := strings.Cut(path, "://"); absolute {
			_, rest, _ = strings.Cut(rest, "/")
			path = "/" + rest
		}
	}
	return path, query
}

// appendSegments appends the decoded segments of a path.
func appendSegments(segments []string, path string) ([]string, error) {
	if path == "/" || !strings.HasPrefix(path, "/") {
		return nil, errNoSuchURL
	}
	for rest, more := strings.TrimSuffix(path[1:], "/"), true; more; {
		var raw string
		raw, rest, more = strings.Cut(rest, "/")
		segment, err := url.PathUnescape(raw)
		switch {
		case err != nil:
			return nil, problem.Malformed.New("the path has a %% that is not an escape; write it as %%25")
		case !input.IsSegment(segment):
			return nil, problem.Malformed.New(`the path has a segment that is empty, "." or ".."`)
		case len(segments) == maxSegments:
			return nil, errNoSuchURL
		}
		segments = append(segments, segment)
	}
	return segments, nil
}

func parseURL(path string, snapshot *rules.Snapshot) (u callURL, err error) {
	var room [4]string
	segments, err := appendSegments(room[:0], path)
	if err != nil {
		return u, err
	}
	switch segments[0][0] {
	case 'v':
		u.kind = rules.Call
	case 'b':
		u.kind = rules.Batch
	case 'c':
		u.kind = rules.Chain
	default:
		return u, errNoSuchURL
	}
	u.plain = len(segments) > 1 && len(segments) <= len(room)
	if slash := strings.IndexByte(path[1:], '/'); slash >= 0 {
		u.rest = strings.TrimSuffix(path[1+slash:], "/")
	}
	u.name = call.Name{App: segments[0][1:], Controller: room[1], Action: room[2], ID: room[3]}
	if strings.Contains(u.name.App, "-") && snapshot.App(u.name.App) == nil {
		u.name.App, u.name.Version = call.CutVersion(u.name.App)
	}
	return u, nil
}
