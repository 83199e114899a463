package call

import (
	"net/http"
	"net/url"
	"strings"

	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// ownLocation rewrites a URL of the backend to the gateway's own for the same
// resource. A bare path counts as the backend's only when it names what was created.
func (p *Pipeline) ownLocation(c *Call, status int, location string) string {
	barePath := strings.HasPrefix(location, "/") && !strings.HasPrefix(location, "//")
	rest, ok := p.backend(c).Relative(location)
	if !ok || barePath && status != http.StatusCreated {
		return location
	}
	end := strings.IndexAny(rest+"?", "?#")
	for _, action := range c.Action.Version.Actions() {
		if path, ok := ownPath(action, rest[:end]); ok {
			return c.Root() + path + rest[end:]
		}
	}
	return c.Root() + rest
}

// ownPath returns the path at which an action reads what the backend has at backendPath.
func ownPath(action *rules.Action, backendPath string) (string, bool) {
	mapping := action.Rule.Upstream
	if mapping == nil || !action.Answers("GET") {
		return "", false
	}
	values, ok := match(mapping.Path, backendPath)
	if !ok {
		return "", false
	}
	path := "/" + url.PathEscape(action.Version.Controller.Name) + "/" + url.PathEscape(action.Name)
	if id, ok := values["id"]; ok {
		return path + "/" + id, len(values) == 1
	}
	return path, len(values) == 0
}

// match returns the values, still escaped, that fill a template to give a path.
func match(template iostate.Template, path string) (map[string]string, bool) {
	values := map[string]string{}
	for i, piece := range template {
		if piece.Field == nil {
			var ok bool
			if path, ok = strings.CutPrefix(path, piece.Text); !ok {
				return nil, false
			}
			continue
		}
		value, _, _ := strings.Cut(path, "/")
		if i+1 < len(template) && template[i+1].Text != "" {
			value, _, _ = strings.Cut(value, template[i+1].Text)
		}
		if value == "" {
			return nil, false
		}
		values[piece.Field.String()], path = value, path[len(value):]
	}
	return values, path == ""
}
