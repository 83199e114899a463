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
		if values, ok := fieldsAt(action, iostate.Canonical(rest[:end])); ok && action.Answers(http.MethodGet) {
			if path, ok := ownPath(action, values, c); ok {
				return c.Root() + path + rest[end:]
			}
		}
	}
	return c.Root() + rest
}

func plainPath(action *rules.Action) string {
	return "/" + url.PathEscape(action.Version.Controller.Name) + "/" + url.PathEscape(action.Name)
}

// fieldsAt returns the fields with which the action would call that path of the backend.
func fieldsAt(action *rules.Action, backendPath string) (map[string]string, bool) {
	template := iostate.Template{{Text: plainPath(action) + "/"}, {Field: iostate.Path{{Name: "id"}}}}
	if mapping := action.Rule.Upstream; mapping != nil {
		template = mapping.Path
	}
	values, ok := template.Match(backendPath)
	fields := map[string]string{}
	for i, value := range values {
		fields[template.Fields()[i].String()] = value
	}
	return fields, ok
}

// ownPath prefers the action's PATH, whose other parameters the call's own path may supply.
func ownPath(action *rules.Action, fields map[string]string, c *Call) (string, bool) {
	id, hasID := fields["id"]
	plain := len(fields) == 0 || len(fields) == 1 && hasID
	if route := action.Rule.Route; route != nil {
		for _, field := range c.Input.Path {
			if fields[field.Name] == "" {
				fields[field.Name] = field.Value
			}
		}
		if path, ok := route.Path.Fill(fields); ok {
			return path, true
		}
	}
	if hasID {
		return plainPath(action) + "/" + url.PathEscape(id), plain
	}
	return plainPath(action), plain
}
