package route

import (
	"cmp"
	"net/url"
	"slices"
	"strconv"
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

// RootUnder is Root for a caller under a mount, which may be nil, and which can name only the stable version.
func (t Target) RootUnder(mount *Mount) string {
	stable := t.Action.Version == t.Controller().Stable
	if mount != nil && stable {
		return mount.Path
	}
	t.Pinned = t.Pinned || !stable
	return t.Root()
}

// URL returns the path and the query that call the target with those fields, under a mount unless that is nil.
// The spare fields are used only where they fill in the target's PATH.
func (t Target) URL(mount *Mount, fields, spare []Field) string {
	path, left := pathWith(t.Action, fields, spare)
	separator := "?"
	for _, field := range left {
		path, separator = path+separator+NewParam(field.Name, field.Value).Raw, "&"
	}
	return t.RootUnder(mount) + path
}

// Successor returns the same URL in the version to go to, or nothing if there is none.
// The mount, which may be nil, can name only the stable version.
func (m Match) Successor(now time.Time, mount *Mount) string {
	version, controller := m.Action.Version, m.Controller()
	successor := controller.Stable
	for n := version.Number + 1; successor == version && n <= iostate.MaxVersion; n++ {
		if later := controller.PublicVersion(n); later != nil && !later.Gone(now) {
			successor = later
		}
	}
	if successor == version {
		return ""
	}
	root := Root(m.App.Name, successor.Number)
	if mount != nil && successor == controller.Stable {
		root = mount.Path
	}
	switch action := successor.Action(m.Action.Name); {
	case action == nil:
		return root + "/" + url.PathEscape(controller.Name)
	case mount == nil:
		return root + PlainPath(action, m.ID)
	default:
		path, _ := pathWith(action, []Field{{Name: "id", Value: m.ID}}, m.Fields)
		return cmp.Or(root+path, "/")
	}
}

// pathWith returns the path that calls an action, and the fields that are left for the query.
// It prefers the action's PATH, for which the spare fields may fill in.
func pathWith(action *rules.Action, fields, spare []Field) (path string, left []Field) {
	if route := action.Rule.Route; route != nil {
		all, values := slices.Concat(fields, spare), map[string]string{}
		for _, piece := range route.Path {
			name := piece.Field.String()
			switch i := slices.IndexFunc(all, named(name)); {
			case i < 0:
			case piece.Rest:
				values[name] = cmp.Or(all[i].Segments, url.PathEscape(all[i].Value))
			default:
				values[name] = all[i].Value
			}
		}
		if path, ok := route.Path.Fill(values); ok {
			return path, slices.DeleteFunc(slices.Clone(fields), func(f Field) bool { _, used := values[f.Name]; return used })
		}
	}
	if i := slices.IndexFunc(fields, named("id")); i >= 0 {
		return PlainPath(action, fields[i].Value), slices.Delete(slices.Clone(fields), i, i+1)
	}
	return PlainPath(action, ""), fields
}

func named(name string) func(Field) bool { return func(f Field) bool { return f.Name == name } }
