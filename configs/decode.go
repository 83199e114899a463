package configs

import (
	"maps"
	"path/filepath"
	"reflect"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/source"
)

// decoder fills a value from nodes, led by its type and its yaml tags. It goes
// on past an error, so that one run finds them all.
type decoder struct {
	source.Diagnostics
	dir string // of the file
}

var pathType = reflect.TypeFor[Path]()

// decode leaves into as it is, with its default, for a key that has no value.
func (d *decoder) decode(n *node, into reflect.Value, key keyPath) {
	if into.Type() == jsonType {
		into.SetString(string(n.appendJSON(nil)))
		return
	}
	if n.faulty || n.kind == nullKind {
		return
	}
	if set := scalarSetter(into); set != nil {
		d.scalar(n, set, key)
		d.rebase(into)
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

func (d *decoder) refuse(n *node, key keyPath, format string, args ...any) {
	d.Errorf(n.at, "%v", newFault(key, format, args...))
	n.faulty = true
}

func (d *decoder) expect(n *node, want kind, key keyPath) bool {
	if n.kind != want {
		d.refuse(n, key, "expected %s, found %s", want, n.kind)
	}
	return n.kind == want
}

func (d *decoder) scalar(n *node, set func(string) error, key keyPath) {
	if !d.expect(n, scalarKind, key) {
		return
	}
	if err := set(n.text); err != nil {
		d.refuse(n, key, "%v", err)
	}
}

func (d *decoder) list(n *node, into reflect.Value, key keyPath) {
	items := n.items
	if n.kind == scalarKind {
		items = []*node{n}
	} else if !d.expect(n, listKind, key) {
		return
	}
	into.Set(reflect.MakeSlice(into.Type(), len(items), len(items)))
	for i, item := range items {
		if item.kind == nullKind && !item.faulty {
			d.refuse(item, key.with(i), "this item is empty")
		}
		d.decode(item, into.Index(i), key.with(i))
	}
}

func (d *decoder) mapping(n *node, into reflect.Value, key keyPath) {
	if !d.expect(n, mapKind, key) {
		return
	}
	into.Set(reflect.MakeMap(into.Type()))
	for _, e := range n.entries {
		name, value := reflect.New(into.Type().Key()).Elem(), reflect.New(into.Type().Elem()).Elem()
		d.decode(&node{kind: scalarKind, at: e.at, text: e.name}, name, key)
		d.decode(e.value, value, key.with(e.name))
		into.SetMapIndex(name, value)
	}
}

func (d *decoder) section(n *node, into reflect.Value, key keyPath) {
	if !d.expect(n, mapKind, key) {
		return
	}
	fields := taggedFields(into)
	for i, e := range n.entries {
		field, known := fields[e.name]
		// The middle cases are a value that YAML took for a key. It may be a
		// secret, so it is not shown.
		switch cut := strings.IndexAny(e.name, ":= "); {
		case known:
			d.decode(e.value, field, key.with(e.name))
		case cut >= 0 && fields[e.name[:cut]].IsValid():
			d.Errorf(e.at, "key %q in %s needs a colon and a space before its value", e.name[:cut], key)
		case e.value.kind == nullKind && i > 0 && n.entries[i-1].at.Line == e.at.Line:
			d.Errorf(e.at, "unknown key with no value in %s; put a value that has a comma in quotes", key)
		default:
			d.Errorf(e.at, "unknown key %q in %s%s", e.name, key, source.Suggest(e.name, slices.Collect(maps.Keys(fields))))
		}
	}
}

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

// rebase makes a Path relative to the file.
func (d *decoder) rebase(v reflect.Value) {
	if v.Type() == pathType && v.String() != "" && !filepath.IsAbs(v.String()) {
		v.SetString(filepath.Join(d.dir, v.String()))
	}
}

func (d *decoder) rebaseDefaults(v reflect.Value) {
	d.rebase(v)
	if v.Kind() == reflect.Struct {
		for _, field := range taggedFields(v) {
			d.rebaseDefaults(field)
		}
	}
}
