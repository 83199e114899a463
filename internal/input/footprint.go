package input

import (
	"slices"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/iostate"
)

// Footprint is the fields that a caller has sent, without those that the gateway has added.
type Footprint struct {
	params     []iostate.Path
	operations []operation
	json       rawjson.Value
	isUnread   bool // the body is of a type that the gateway does not read
}

// Footprint returns the fields that the caller has sent. The result points into the request's body; see Footprint.Clone.
func (c *Checked) Footprint() Footprint {
	f := Footprint{json: c.json, isUnread: c.json == nil && c.patch == nil && c.form == "" && (len(c.Body) > 0 || c.Stream != nil)}
	for i := range c.params {
		if p := &c.params[i]; !p.preset && !p.tolerated {
			f.params = append(f.params, pathOf(p.field))
		}
	}
	f.operations = slices.DeleteFunc(slices.Concat(c.patch, c.alsoPatch), func(op operation) bool { return op.preset })
	return f
}

// Clone returns a footprint that owns its memory, so that a socket or a stream can keep it after the request is released.
func (f Footprint) Clone() *Footprint {
	f.json, f.operations = slices.Clone(f.json), slices.Clone(f.operations)
	for i := range f.operations {
		f.operations[i].value = slices.Clone(f.operations[i].value)
	}
	return &f
}

// Within reports whether a list grants all that the caller has sent.
func (f Footprint) Within(fields *filter.Tree) bool {
	for _, path := range f.params {
		if !fields.At(path).Scalars() {
			return false
		}
	}
	for _, op := range f.operations {
		if !fields.At(pathOf(op.field)).GrantsAllOf(op.value) {
			return false
		}
	}
	if f.json == nil {
		return !f.isUnread || fields == filter.Everything
	}
	return fields.Union(filter.GrantScalars(nil)).GrantsAllOf(f.json)
}
