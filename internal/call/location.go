package call

import (
	"net/http"
	"strings"
)

// ownLocation rewrites a URL of the backend to the gateway's own for the same
// resource. A bare path counts as the backend's only when it names what was created.
func (p *Pipeline) ownLocation(c *Call, status int, location string) string {
	barePath := strings.HasPrefix(location, "/") && !strings.HasPrefix(location, "//")
	rest, ok := p.backend(c).Relative(location)
	if !ok || barePath && status != http.StatusCreated {
		return location
	}
	return c.Locate(rest, c.Input.Path)
}
