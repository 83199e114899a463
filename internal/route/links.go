package route

import (
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// Root returns the first segment of an app's URLs. Version 0 is the stable one.
func Root(app string, version int) string {
	if version == 0 {
		return "/v" + app
	}
	return "/v" + app + "-" + strconv.Itoa(version)
}

// Root returns the first segment of the target's URL, as the caller wrote it.
func (t Target) Root() string { return Root(t.App.Name, t.Name().Version) }

// AppendPlainPath appends /controller/action, and the id if there is one. It
// is the path after the root, and the backend's path for an action without UPSTREAM.
func AppendPlainPath(dst []byte, action *rules.Action, id string) []byte {
	for _, segment := range [...]string{action.Version.Controller.Name, action.Name, id} {
		if segment != "" {
			dst = append(append(dst, '/'), url.PathEscape(segment)...)
		}
	}
	return dst
}

// PlainPath is AppendPlainPath as a string.
func PlainPath(action *rules.Action, id string) string {
	return string(AppendPlainPath(nil, action, id))
}

// Successor returns the same URL in the version to go to, or nothing if there is none.
func (m Match) Successor(now time.Time) string {
	version, controller := m.Action.Version, m.Controller()
	successor := controller.Stable
	for n := version.Number + 1; successor == version && n <= iostate.MaxVersion; n++ {
		if later := controller.Version(n); later != nil && !later.Gone(now) {
			successor = later
		}
	}
	if successor == version {
		return ""
	}
	root := Root(m.App.Name, successor.Number)
	if action := successor.Action(m.Action.Name); action != nil {
		return root + PlainPath(action, m.ID)
	}
	return root + "/" + url.PathEscape(controller.Name)
}

// Locate returns the gateway's URL for a path and query of the target's backend.
// The fields of the caller's own path fill what a PATH needs besides.
func (t Target) Locate(backendURL string, own []Field) string {
	end := strings.IndexAny(backendURL+"?", "?#")
	for _, action := range t.Action.Version.Actions() {
		if fields, ok := fieldsAt(action, iostate.Canonical(backendURL[:end])); ok && action.Answers(http.MethodGet) {
			if path, ok := pathWith(action, fields, own); ok {
				return t.Root() + path + backendURL[end:]
			}
		}
	}
	return t.Root() + backendURL
}

// fieldsAt returns the fields with which the action would call that path of the backend.
func fieldsAt(action *rules.Action, backendPath string) (map[string]string, bool) {
	template := iostate.Template{{Text: PlainPath(action, "") + "/"}, {Field: iostate.Path{{Name: "id"}}}}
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

// pathWith returns the path that calls the action with those fields. It prefers the action's PATH.
func pathWith(action *rules.Action, fields map[string]string, own []Field) (string, bool) {
	id, hasID := fields["id"]
	fitsPlain := len(fields) == 0 || len(fields) == 1 && hasID
	if route := action.Rule.Route; route != nil {
		for _, field := range own {
			if fields[field.Name] == "" {
				fields[field.Name] = field.Value
			}
		}
		if path, ok := route.Path.Fill(fields); ok {
			return path, true
		}
	}
	return PlainPath(action, id), fitsPlain
}
