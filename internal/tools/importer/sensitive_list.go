package importer

import (
	"cmp"
	"slices"

	"github.com/iogate/iogate/internal/lib/collect"
	"github.com/iogate/iogate/internal/sensitive"
)

// SensitiveField is a field that an import marked, with the actions that have it. An action is spelt as controller/action.
type SensitiveField struct {
	// Field is a path from the top of a body, or from the top of Shape.
	Field string          `json:"field"`
	Shape string          `json:"shape,omitempty"`
	Class sensitive.Class `json:"sensitive"`

	ReturnedBy []string `json:"returnedBy"`
	WithheldBy []string `json:"withheldBy"` // the backend's reply may have the field, and RESPONSE does not grant it
	AcceptedBy []string `json:"acceptedBy"`
}

// sensitiveFields lists the marked fields of the actions and of their shapes. Secrets come first, and then the fields that most actions return.
func sensitiveFields(actions []*action, shapes *shapeSet) []SensitiveField {
	type key struct {
		field, shape string
		class        sensitive.Class
	}
	fields, index := []SensitiveField{}, map[key]int{}
	add := func(a *action, d direction, shapeName string, marks []mark) {
		for _, m := range marks {
			if d == sent && m.hidden {
				continue
			}
			k := key{spell(m.path), shapeName, m.class}
			if _, isKnown := index[k]; !isKnown {
				index[k] = len(fields)
				fields = append(fields, SensitiveField{k.field, k.shape, k.class, []string{}, []string{}, []string{}})
			}
			fields[index[k]].addAction(a.controller+"/"+a.name, d, m.hidden)
		}
	}
	addList := func(a *action, d direction, entries []entry, marks []mark) {
		add(a, d, "", marks)
		reached, _ := collect.Reachable(shapesIn(entries, d), func(s shape) []shape { return shapesIn(shapes.entries[s], d) })
		for _, s := range reached {
			add(a, d, shapes.names[s], shapes.marks[s])
		}
	}
	for _, a := range actions {
		addList(a, shown, a.shown, a.shownMarks)
		addList(a, sent, a.sendable, a.sendableMarks)
	}
	slices.SortFunc(fields, func(a, b SensitiveField) int {
		return cmp.Or(sensitive.Compare(b.Class, a.Class), len(b.ReturnedBy)-len(a.ReturnedBy), len(b.WithheldBy)-len(a.WithheldBy),
			cmp.Compare(a.Field, b.Field), cmp.Compare(a.Shape, b.Shape))
	})
	return fields
}

// addAction records that an action has the field. All the calls for one action must come one after another.
func (f *SensitiveField) addAction(name string, d direction, hidden bool) {
	list := &f.ReturnedBy
	switch {
	case d == sent:
		list = &f.AcceptedBy
	case hidden:
		list = &f.WithheldBy
	}
	if n := len(*list); n == 0 || (*list)[n-1] != name {
		*list = append(*list, name)
	}
}
