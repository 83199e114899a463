package importer

import (
	"bytes"
	"cmp"
	"encoding/json"
	"maps"
	"slices"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/rawjson"
)

const (
	maxExampleBytes = 1024
	maxExampleDepth = 16
)

// value is one entry of VALUES.
type value struct {
	path        filter.Path
	kind        valueType
	description string
	examples    []rawjson.Value
}

// values describes the fields of a controller. All of its actions share each
// type, so a type is widened until it refuses nothing that one of them takes.
func (im *importer) values(c *controller) []*value {
	byPath := valueSet{}
	for _, a := range c.actions {
		byPath.collect(a.request, nil)
		if a.reply != nil {
			byPath.collect(a.reply, nil)
		}
	}
	values := slices.SortedFunc(maps.Values(byPath), func(a, b *value) int { return slices.CompareFunc(a.path, b.path, compareSteps) })
	requests := make([]*field, len(c.actions))
	for i, a := range c.actions {
		// A request with no fields is empty, not free-form.
		requests[i] = &field{members: a.request.members, open: a.request.open, scalar: true}
	}
	loosened := make([][]string, len(c.actions))
	own := make([]valueType, len(c.actions))
	for _, v := range values {
		for i, request := range requests {
			if own[i] = request.typeAt(v.path); own[i] != "" {
				v.kind = v.kind.widen(own[i])
			}
		}
		for i, kind := range own {
			if kind != "" && kind != v.kind {
				loosened[i] = append(loosened[i], v.path.String())
			}
		}
	}
	for i, names := range loosened {
		if names != nil {
			im.noteOn(c.actions[i].operation, "a looser type is checked for %s: %s.json uses the name for other values too", some(names), c.name)
		}
	}
	return values
}

type valueSet map[string]*value

// collect passes over wildcards, whose types would bind the named fields of other actions.
func (set valueSet) collect(parent *field, path filter.Path) {
	for step, f := range parent.members {
		if step.Any || f.hidden || !spellable(step) {
			continue
		}
		inner, kind := append(slices.Clip(path), step), cmp.Or(f.kind, anyType)
		v := set[inner.Escaped()]
		if v == nil {
			v = &value{path: inner, kind: kind}
			set[inner.Escaped()] = v
		}
		v.kind, v.description = v.kind.widen(kind), cmp.Or(v.description, sentence(f.description))
		// The example of an object is spread over its members.
		if example := encodeExample(f.example); example != nil && len(f.members) == 0 {
			v.examples = append(v.examples, example)
		}
		set.collect(f, inner)
	}
}

func encodeExample(example any) rawjson.Value {
	var text bytes.Buffer
	encoder := json.NewEncoder(&text)
	encoder.SetEscapeHTML(false)
	if example == nil || encoder.Encode(example) != nil || text.Len() > maxExampleBytes {
		return nil
	}
	encoded, err := rawjson.Parse(bytes.TrimSpace(text.Bytes()), maxExampleDepth)
	if err != nil {
		return nil
	}
	return encoded
}

// mockData returns the first example that has the shape of the value's type.
func (v *value) mockData() rawjson.Value {
	for _, example := range v.examples {
		kind := example.Kind()
		if v.kind == anyType || v.kind.scalar() && kind.Scalar() || v.kind == listType && kind == rawjson.Array || v.kind == mapType && kind == rawjson.Object {
			return example
		}
	}
	return nil
}
