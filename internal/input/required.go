package input

import (
	"slices"

	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/iostate"
)

func (c *Checked) checkRequired() {
	for i, required := range c.rules.Required {
		if c.isBlank(required.Path) || !c.given(required.Path) && !c.bodyHolds(required.Path, c.heldByBody>>i&1 == 1) {
			c.missing.add(required.Path.String(), "is required")
		}
	}
}

// isBlank reports whether a parameter gives the field no value. A backend may take that one of several.
func (c *Checked) isBlank(path iostate.Path) bool {
	field := fieldOf(path)
	return slices.ContainsFunc(c.params, func(p param) bool { return p.blank && p.field == field })
}

func (c *Checked) bodyHolds(path iostate.Path, seenEverywhere bool) bool {
	switch {
	case IsRead(c.rules.BackendMethod):
		return false
	case c.patch != nil:
		return c.patchHolds(path)
	}
	return seenEverywhere && c.presets == nil || holds(c.json, path, c.presets)
}

// heldEverywhere has a bit for each field that surely holds, as the counts of the walk show. That spares a walk for each.
func (all *places) heldEverywhere(required []iostate.Field) (held uint64) {
	if required == nil {
		return 0
	}
	for n := range all.count {
		at := &all.learnt[n]
		if !at.check.required || at.wasNull {
			continue
		}
		everywhere := true
		for p := at; p.parent != nil; p = p.parent {
			everywhere = everywhere && p.values == p.parent.objects && !p.parent.wasNoRecord
		}
		for i, field := range required {
			if everywhere && at.isAt(field.Path) {
				held |= 1 << i
			}
		}
	}
	return held
}

// Holds reports whether a JSON value has the field, and not as null, in every element of its lists.
func Holds(value rawjson.Value, path iostate.Path) bool { return holds(value, path, nil) }

// holds reports whether the field is present and not null, in every element of a list, once the defaults are in.
func holds(value rawjson.Value, path iostate.Path, defaults *preset) bool {
	return value != nil && holdsAt(value, 0, path, defaults) >= 0
}

// holdsAt returns the offset past the value at i if that holds the field, and else -1.
func holdsAt(text []byte, i int, path iostate.Path, defaults *preset) int {
	if len(path) == 0 && text[i] != 'n' {
		return rawjson.Skip(text, i)
	}
	return rawjson.EachRecord(text, i, func(start int) int { return recordHolds(text, start, path, defaults) })
}

func recordHolds(text []byte, i int, path iostate.Path, defaults *preset) int {
	if text[i] != '{' {
		return -1
	}
	found, preset := false, defaults.member([]byte(path[0].Name))
	end := rawjson.EachMember(text, i, func(name rawjson.Value, start int) int {
		if string(name.Text()) != path[0].Name || preset.replaces(text[start]) {
			return rawjson.Skip(text, start)
		}
		found = true
		return holdsAt(text, start, path[1:], preset)
	})
	if found || preset != nil && holds(preset.value, path[1:], nil) {
		return end
	}
	return -1
}
