package configs

import (
	"cmp"
	"maps"
	"path/filepath"
	"reflect"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/document"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/source"
)

// decoder fills a Go value from a document tree, guided by the value's type and
// its yaml struct tags. It continues after an error, so that one run finds them all.
type decoder struct {
	source.Diagnostics
	// dir is the configuration file's directory, against which relative paths are resolved.
	dir string
	// rejected holds the positions of the values that already have an error, so that none is reported twice.
	rejected map[source.Position]bool
}

var (
	pathType = reflect.TypeFor[Path]()
	jsonType = reflect.TypeFor[JSON]()
)

// formOf describes a kind of value for an error message: "a list", "keys and values" or, for every scalar, "a single value".
func formOf(kind rawjson.Kind) string {
	return cmp.Or(map[rawjson.Kind]string{rawjson.Array: "a list", rawjson.Object: "keys and values"}[kind], "a single value")
}

// decode stores the YAML node n in the Go value into. If n is null or invalid, the Go value keeps its default.
func (d *decoder) decode(n *document.Node, into reflect.Value, key keyPath) {
	if into.Type() == jsonType {
		into.SetString(n.JSON())
		return
	}
	if n.Invalid || n.IsNull() {
		return
	}
	if set := scalarSetter(into); set != nil {
		d.scalar(n, set, key)
		if n.Text != string(StandardOutput) || !slices.Equal(key, decisionLogFileKey) {
			d.resolvePath(into)
		}
		return
	}
	switch into.Kind() {
	case reflect.Pointer:
		if into.IsNil() {
			into.Set(reflect.New(into.Type().Elem()))
		}
		d.decode(n, into.Elem(), key)
	case reflect.Slice:
		d.list(n, into, key)
	case reflect.Map:
		d.mapping(n, into, key)
	case reflect.Struct:
		d.section(n, into, key)
	default:
		panic("configs: cannot decode into " + into.Type().String())
	}
}

// reject reports an error at a value, and marks the value as invalid so that validation adds no second error. A value that is
// reused through YAML aliases (*name) is reported only once.
func (d *decoder) reject(n *document.Node, key keyPath, format string, args ...any) {
	if !d.rejected[n.ValueAt()] {
		d.Errorf(n.ValueAt(), "%v", newSettingError(key, format, args...))
	}
	n.Invalid, d.rejected[n.ValueAt()] = true, true
}

// expect reports whether n is valid and is a list, a mapping or a scalar, as want requires. It records an error for a mismatch.
func (d *decoder) expect(n *document.Node, want rawjson.Kind, key keyPath) bool {
	if formOf(n.Kind) != formOf(want) {
		d.reject(n, key, "expected %s, found %s", formOf(want), formOf(n.Kind))
	}
	return !n.Invalid
}

func (d *decoder) scalar(n *document.Node, set func(string) error, key keyPath) {
	if !d.expect(n, rawjson.String, key) {
		return
	}
	if err := set(n.Text); err != nil {
		d.reject(n, key, "%v", err)
	}
}

// list decodes into a slice. A single value is read as a list of one item.
func (d *decoder) list(n *document.Node, into reflect.Value, key keyPath) {
	items := n.Children()
	if n.IsScalar() {
		items = []*document.Node{n}
	} else if !d.expect(n, rawjson.Array, key) {
		return
	}
	into.Set(reflect.MakeSlice(into.Type(), len(items), len(items)))
	for i, item := range items {
		if item.IsNull() && !item.Invalid {
			d.reject(item, key.with(i), "this item is empty")
		}
		d.decode(item, into.Index(i), key.with(i))
	}
}

// mapping decodes into a Go map.
func (d *decoder) mapping(n *document.Node, into reflect.Value, key keyPath) {
	if !d.expect(n, rawjson.Object, key) {
		return
	}
	into.Set(reflect.MakeMap(into.Type()))
	for _, member := range n.Children() {
		name, value := reflect.New(into.Type().Key()).Elem(), reflect.New(into.Type().Elem()).Elem()
		d.decode(document.New(rawjson.String, member.Key, member.At), name, key)
		d.decode(member, value, key.with(member.Key))
		into.SetMapIndex(name, value)
	}
}

// section decodes into a struct, and reports each key that the struct lacks.
func (d *decoder) section(n *document.Node, into reflect.Value, key keyPath) {
	if !d.expect(n, rawjson.Object, key) {
		return
	}
	fields, members := taggedFields(into), n.Children()
	for i, member := range members {
		name := member.Key
		field, known := fields[name]
		// In the two middle cases below, a typo such as "secret:abc" or {secret: a,b} has made YAML read a value as a key.
		// The value may be a secret, so those messages do not quote it.
		switch cut := strings.IndexAny(name, ":= "); {
		case known:
			d.decode(member, field, key.with(name))
		case cut >= 0 && fields[name[:cut]].IsValid():
			d.Errorf(member.At, "key %q in %s needs a colon and a space before its value", name[:cut], key)
		case member.IsNull() && i > 0 && members[i-1].At.Line == member.At.Line:
			d.Errorf(member.At, "unknown key with no value in %s; put a value that has a comma in quotes", key)
		default:
			d.Errorf(member.At, "unknown key %q in %s%s", name, key, source.Suggest(name, slices.Collect(maps.Keys(fields))))
		}
	}
}

// taggedFields returns the fields of a struct by their YAML keys, including the
// fields of inlined structs.
func taggedFields(section reflect.Value) map[string]reflect.Value {
	fields := map[string]reflect.Value{}
	for field, value := range section.Fields() {
		if name, option, _ := strings.Cut(field.Tag.Get("yaml"), ","); option == "inline" {
			maps.Copy(fields, taggedFields(value))
		} else if name != "" && name != "-" {
			fields[name] = value
		}
	}
	return fields
}

// resolvePath joins a relative Path to the directory of the configuration file.
// It leaves a value of any other type unchanged.
func (d *decoder) resolvePath(v reflect.Value) {
	if v.Type() == pathType && v.String() != "" && !filepath.IsAbs(v.String()) {
		v.SetString(filepath.Join(d.dir, v.String()))
	}
}

// resolveDefaultPaths applies resolvePath to every field of a struct, recursively.
func (d *decoder) resolveDefaultPaths(v reflect.Value) {
	d.resolvePath(v)
	if v.Kind() == reflect.Struct {
		for _, field := range taggedFields(v) {
			d.resolveDefaultPaths(field)
		}
	}
}
