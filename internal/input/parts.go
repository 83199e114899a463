package input

import (
	"github.com/iogate/iogate/internal/input/fault"
	"github.com/iogate/iogate/internal/input/fieldname"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
)

// Parts returns JSON values that together have every field which the backend gets, except for those in its path and an id in its query. A plain JSON body
// comes first. Each parameter and each operation of a JSON Patch is an object of its own, in which a parameter's value is null.
// isUnread says that there is also a body whose fields are not known: one that is no JSON and no form, or an upload that is still arriving.
func (c *Checked) Parts() (parts []rawjson.Value, isUnread bool) {
	if body := c.forwardedJSON(); body != nil {
		parts = append(parts, body)
	}
	add := func(field string, value rawjson.Value) {
		if value == nil {
			value = jsonedit.Null
		}
		var part []byte
		path := fieldname.Path(field)
		for _, step := range path {
			part = append(jsonedit.AppendString(append(part, '{'), step.Name), ':')
		}
		part = append(part, value...)
		for range path {
			part = append(part, '}')
		}
		parts = append(parts, part)
	}
	for i := range c.params {
		if p := &c.params[i]; p.source != fromPath && !p.alwaysAllowed && (p.field != "id" || p.source == fromForm) {
			add(p.field, nil)
		}
	}
	for _, change := range c.patch {
		add(change.Field, change.Value)
	}
	return parts, c.Stream != nil || len(c.Body) > 0 && !c.hasDecodedBody()
}

// Strays returns the fields that the last check refused or dropped because the allowlist lacks them. It needs Rules.NotesStrays.
func (c *Checked) Strays() []fault.Stray { return c.faults.Strays }

// Stripped returns the fields that the last check dropped because the allowlist lacks them. It needs Rules.NotesStripped.
func (c *Checked) Stripped() []string { return c.faults.Stripped.Fields() }
