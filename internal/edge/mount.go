package edge

import (
	"bytes"
	"strconv"
	"strings"

	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/iostate"
)

// versionHeader picks a version of the rules under a mount, whose URLs have no place for one.
const versionHeader = "Iogate-Version"

func (x *Exchange) mountedVersion(u route.URL) (int, error) {
	if x.isPreflight() {
		return x.versionToPreflight(u), nil
	}
	given := x.Request.Header.Get(versionHeader)
	if len(given) == 0 {
		return 0, nil
	}
	version, err := strconv.Atoi(string(given))
	if err != nil || version < 1 {
		return 0, problem.Malformed.New("%s must be a whole number from 1 to %d", versionHeader, iostate.MaxVersion)
	}
	return version, nil
}

// versionToPreflight returns a version that has the call, since a preflight names the header but not its value.
func (x *Exchange) versionToPreflight(u route.URL) int {
	if !bytes.Contains(bytes.ToLower(x.Request.Header.Get(requestHeaders)), []byte(strings.ToLower(versionHeader))) {
		return 0
	}
	method := string(x.Request.Header.Get(requestMethod))
	for u.Name.Version = range iostate.MaxVersion + 1 {
		if match, _, err := x.site.pipeline.Routes.Find(u, method); err == nil && match.Action.Answers(method) {
			return u.Name.Version
		}
	}
	return 0
}
