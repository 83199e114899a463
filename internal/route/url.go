package route

import (
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

const (
	maxSegments   = 1 + iostate.MaxSegments
	plainSegments = 4 // at most
	usualSegments = 8 // up to here they need no allocation
)

// ErrNoSuchURL refuses a path that leads nowhere.
var ErrNoSuchURL = problem.NotFound.New("there is no such URL; a call looks like /v1.0/controller/action")

// letters holds the letter that starts the URL of each kind of call.
var letters = [...]byte{rules.Call: 'v', rules.Batch: 'b', rules.Chain: 'c'}

// URL is /{kind}{app}[-{version}]/{controller}[/{action}[/{id}]], or a PATH after that first segment.
type URL struct {
	Kind  rules.Kind
	Name  Name   // what it would name as a plain URL
	Mount *Mount // which stands for the first segment, or nil
	slash bool   // the path ends in one, which rest lacks
	plain bool   // it has the segments of a plain URL
	rest  string // what follows the first segment
}

// Path returns what follows the URL's first segment, or its mount, with no slash at its end.
func (u URL) Path() string { return iostate.Canonical(u.rest) }

// Split splits a request target into its path and its query.
func Split(target string) (path, query string) {
	path, query, _ = strings.Cut(target, "?")
	if !strings.HasPrefix(path, "/") {
		if _, rest, absolute := strings.Cut(path, "://"); absolute {
			_, rest, _ = strings.Cut(rest, "/")
			path = "/" + rest
		}
	}
	return path, query
}

// Parse reads the path of a call that came for a host. Under a mount, it names no version.
func (t *Table) Parse(path string, host []byte) (URL, error) {
	if t.mounts != nil && !t.namesApp(path) {
		if mount, rest := t.mountOf(path, host); mount != nil {
			return parseMounted(mount, rest)
		}
	}
	var first [usualSegments]string
	segments, err := appendSegments(first[:0], path)
	if err != nil {
		return URL{}, err
	}
	kind := slices.Index(letters[:], first[0][0])
	if kind < 0 {
		return URL{}, ErrNoSuchURL
	}
	u := URL{Kind: rules.Kind(kind), plain: len(segments) > 1 && len(segments) <= plainSegments}
	if slash := strings.IndexByte(path[1:], '/'); slash >= 0 {
		u.rest, u.slash = strings.CutSuffix(path[1+slash:], "/")
	}
	u.Name = Name{Controller: first[1], Action: first[2], ID: first[3]}
	u.Name.App, u.Name.Version = t.appAndVersion(first[0][1:])
	return u, nil
}

// AppOf returns the name of the app that a path is for, even if Parse refuses the rest of it. It is empty if there is none.
func (t *Table) AppOf(path string, host []byte) string {
	if t.namesApp(path) {
		first, _, _ := cutSegment(path)
		name, _ := t.appAndVersion(first[1:])
		return name
	}
	if mount, _ := t.mountOf(path, host); mount != nil {
		return mount.app
	}
	return ""
}

func (t *Table) appAndVersion(text string) (string, int) {
	if strings.Contains(text, "-") && t.rules.App(text) == nil {
		return cutVersion(text)
	}
	return text, 0
}

// appendSegments appends the decoded segments of a path.
func appendSegments(segments []string, path string) ([]string, error) {
	if path == "/" || !strings.HasPrefix(path, "/") {
		return nil, ErrNoSuchURL
	}
	escaped := strings.Contains(path, "%")
	for segment := range strings.SplitSeq(strings.TrimSuffix(path[1:], "/"), "/") {
		var err error
		if escaped {
			segment, err = url.PathUnescape(segment)
		}
		switch {
		case err != nil:
			return nil, problem.Malformed.New("the path has a %% that is not an escape; write it as %%25")
		case !IsSegment(segment):
			return nil, problem.Malformed.New(`the path has a segment that is empty, "." or ".."`)
		case len(segments) == maxSegments:
			return nil, ErrNoSuchURL
		}
		segments = append(segments, segment)
	}
	return segments, nil
}

// cutVersion splits "1.0-2" or "dept-2". The version is 0 if the text ends in none.
func cutVersion(text string) (string, int) {
	dash := strings.LastIndexByte(text, '-')
	if version, err := strconv.Atoi(text[dash+1:]); dash > 0 && err == nil && text[dash+1] > '0' {
		return text[:dash], version
	}
	return text, 0
}

// IsSegment reports whether decoded text is safe as one segment of a path: no
// backend can take it for a step up, or for none.
func IsSegment(text string) bool {
	for i := range len(text) {
		if text[i] != '.' || i > 0 && text[i-1] != '/' && text[i-1] != '\\' {
			continue
		}
		// Servlet containers drop what follows a semicolon.
		if rest := strings.TrimPrefix(text[i+1:], "."); rest == "" || strings.IndexByte(`/\;`, rest[0]) >= 0 {
			return false
		}
	}
	return text != ""
}
