package route

import (
	"cmp"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/lib/address"
	"github.com/iogate/iogate/internal/lib/collect"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// Backend is the way back from the paths of one backend to the actions that call them, in one version of an app.
type Backend struct {
	Addresses []address.Backend
	Mirrored  bool // each action has the same path at the gateway as at the backend

	controller string // empty for the app's main backend
	served     node[served]
}

// served is an action at one of its backend's paths.
type served struct {
	action *rules.Action
	path   iostate.Template // with no slash at its end
}

// BackendPaths returns the paths that an action may call, with no slash at their ends.
func BackendPaths(action *rules.Action) []iostate.Template {
	mapping := action.Rule.Upstream
	if mapping == nil {
		plain := PlainPath(action, "")
		return []iostate.Template{{{Text: plain}}, {{Text: plain + "/"}, {Field: iostate.Path{{Name: "id"}}}}}
	}
	path := slices.Clone(mapping.Path)
	last := &path[len(path)-1]
	if last.Text = strings.TrimSuffix(last.Text, "/"); last.Text == "" && last.Field == nil {
		path = path[:len(path)-1]
	}
	return []iostate.Template{path}
}

func addressesOf(urls configs.URLs) []address.Backend { return collect.Map(urls, address.Of) }

// Backends returns those of the target's app, with the target's own first.
func (t *Table) Backends(target Target) []*Backend {
	key := appVersion{target.App.Name, target.Name().Version}
	all := t.backends.Get(key, func() []*Backend { return t.newBackends(target.App, key.version) })
	own := slices.IndexFunc(all, func(b *Backend) bool { return b.controller == target.Controller().Name })
	if own > 0 {
		all = slices.Clone(all)
		all[0], all[own] = all[own], all[0]
	}
	return all
}

func (t *Table) newBackends(app *rules.App, number int) []*Backend {
	settings := t.apps[app.Name]
	// These dialects also serve an action at URLs of their own, such as /query, or a type without its domain.
	mayMirror := settings.Dialect != configs.Tribefire && settings.Dialect != configs.JSONOnRelations
	all := []*Backend{{Addresses: addressesOf(settings.Upstream), Mirrored: mayMirror}}
	for _, controller := range app.Controllers() {
		backend := all[0]
		if urls, ok := settings.Controllers[controller.Name]; ok {
			backend = &Backend{Addresses: addressesOf(urls), Mirrored: mayMirror, controller: controller.Name}
			all = append(all, backend)
		}
		if version := controller.Version(number); version != nil {
			backend.add(version.Actions())
		}
	}
	return all
}

func (b *Backend) add(actions []*rules.Action) {
	for _, action := range actions {
		paths, route := BackendPaths(action), action.Rule.Route
		for _, path := range paths {
			b.served.add(path.Pattern(), served{action, path})
		}
		mirrors := route == nil && action.Rule.Upstream == nil || route != nil && route.Path.Pattern() == paths[0].Pattern()
		b.Mirrored = b.Mirrored && mirrors
	}
}

// IsMain reports whether the backend is the app's upstream, and not that of one controller.
func (b *Backend) IsMain() bool { return b.controller == "" }

// Reaches reports whether some action calls that path, or one under it.
func (b *Backend) Reaches(path string) bool {
	return b.served.reaches(iostate.Canonical(strings.TrimSuffix(path, "/")))
}

// Locate returns the path and the query, after the root, by which the gateway would call those of the backend.
// Of several actions it takes a GET, and then the nearest to the call that was made, whose fields may fill a PATH.
func (b *Backend) Locate(path, query string, near Match) (located string, ok bool) {
	path, slash := strings.CutSuffix(path, "/")
	if _, err := appendSegments(nil, path); err != nil && path != "" {
		return "", false
	}
	path = iostate.Canonical(path)
	ok = b.served.find(path, func(entries []served) bool {
		for _, s := range slices.SortedStableFunc(slices.Values(entries), nearestTo(near.Action)) {
			if located, ok = s.locate(path, slash, query, near.Fields); ok {
				return true
			}
		}
		return false
	})
	return located, ok
}

func nearestTo(called *rules.Action) func(a, b served) int {
	return func(a, b served) int {
		first := func(holds func(*rules.Action) bool) int {
			switch {
			case holds(a.action) == holds(b.action):
				return 0
			case holds(a.action):
				return -1
			}
			return 1
		}
		return cmp.Or(
			first(func(action *rules.Action) bool { return action.Answers(http.MethodGet) }),
			len(b.path.Pattern())-len(a.path.Pattern()), // {name}.json before {name}
			first(func(action *rules.Action) bool { return action == called }),
			first(func(action *rules.Action) bool { return action.Version == called.Version }))
	}
}

func (s served) locate(path string, slash bool, query string, own []Field) (string, bool) {
	values, ok := match(s.path, path, slash)
	if !ok {
		return "", false
	}
	fields := make([]Field, len(values))
	for i, name := range s.path.Fields() {
		fields[i] = Field{Name: name.String(), Value: values[i]}
	}
	if s.path.HasRest() {
		rest := &fields[len(fields)-1]
		rest.Segments = rest.Value
		rest.Value, _ = url.PathUnescape(rest.Segments) // it is canonical
	}
	var pairs []string
	var spare []Field
	for p := range Params(query) {
		switch field, sets, fits := s.setsParam(p); {
		case !fits:
			return "", false
		case field != nil:
			fields = append(fields, Field{Name: field.String(), Value: p.Value})
		case !sets:
			pairs, spare = append(pairs, p.Raw), append(spare, Field{Name: p.Name, Value: p.Value})
		}
	}
	located, left := pathWith(s.action, fields, append(spare, own...))
	if slash && !strings.HasSuffix(located, "/") {
		located += "/"
	}
	for _, field := range slices.Backward(left) {
		pairs = slices.Insert(pairs, 0, NewParam(field.Name, field.Value).Raw)
	}
	if pairs != nil {
		located += "?" + strings.Join(pairs, "&")
	}
	return located, true
}

// setsParam reports whether the action itself sends a parameter, which a caller then cannot or need not repeat. If it is
// filled from a field, it returns that. The parameter does not fit if the action always sends another value.
func (s served) setsParam(p Param) (from iostate.Path, sets, fits bool) {
	if mapping := s.action.Rule.Upstream; mapping != nil {
		for own := range Params(mapping.Query.String()) {
			if own.Name != p.Name {
				continue
			}
			for _, field := range mapping.Query.Fields() {
				if own.Value == "{"+field.String()+"}" {
					return field, true, true
				}
			}
			return nil, true, own.Value == p.Value
		}
	}
	isDefault := func(preset iostate.DefaultField) bool {
		return preset.Path.String() == p.Name && string(rawjson.Value(preset.Value).Text()) == p.Value
	}
	return nil, slices.ContainsFunc(s.action.Rule.Defaults.Request, isDefault), true
}
