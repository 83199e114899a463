package console

import (
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/iostate"
)

// explain says how the caller has the match's field, and where that is written.
func (d *draftMatch) explain() {
	var parts []string
	entry := d.grantingEntry()
	if entry != nil {
		if d.At = &entry.At; entry.shape != "" {
			parts = append(parts, "by the shape "+entry.shape)
		}
	}
	if d.Uncertain {
		parts = append(parts, d.whyUncertain(entry))
		if excluded := d.excludedSpelling(); excluded != "" {
			parts = append(parts, "only the spelling "+excluded+" is excluded")
		}
	}
	if grant := grantAt(d.side.fields, d.path); grant != nil {
		if grant.Part {
			parts = append(parts, "only some of its fields")
		}
		parts = append(parts, grant.Terms...)
	}
	if records := recordsInWords(d.side.lenders); slices.Contains(records, noRecord) {
		parts = append(parts, "the role reaches "+noRecord)
	} else if records != nil {
		parts = append(parts, "for records where "+strings.Join(records, ", or "))
	}
	d.How, d.Sensitive = strings.Join(parts, "; "), d.side.action.Sensitivity(d.path)
}

func (d *draftMatch) whyUncertain(entry *writtenEntry) string {
	parent := d.path[:len(d.path)-d.whole]
	if entry != nil && entry.Path.Wildcards() == 0 {
		parent = d.path[:len(d.path)-entry.levelsUp]
		if entry.levelsUp == 0 {
			return "a rule names the field, but not the shape or the object that the search names"
		}
	}
	switch {
	case len(parent) == len(d.path) || len(parent) == 0:
		return "through *"
	case parent[len(parent)-1].Any:
		return "inside any other field, which * grants whole"
	}
	text := "inside " + parent.Escaped() + ", which is granted whole"
	switch declaredType(d.side.action, parent) {
	case "":
		return text + " and has no declared type"
	case iostate.Composite, iostate.Array:
		return text
	}
	return text + ", though VALUES declares that it holds no object"
}

// excludedSpelling returns the name of an exclusion that differs from the field's only in letter case, or "".
func (d *draftMatch) excludedSpelling() string {
	if len(d.path) == 0 {
		return ""
	}
	parent, name := d.path[:len(d.path)-1], d.path[len(d.path)-1].Name
	for _, entry := range entriesAbout(d.side.action.Version.Shapes, d.side.written(), d.side.holds, parent) {
		if entry.Excluded && len(entry.inside) == 1 && entry.inside[0].Name != name && strings.EqualFold(entry.inside[0].Name, name) {
			return entry.inside[0].Name
		}
	}
	return ""
}

// grantingEntry returns the entry that names the field most directly, or nil if only BIND grants it.
func (d *draftMatch) grantingEntry() *writtenEntry {
	entries := entriesAbout(d.side.action.Version.Shapes, d.side.written(), d.side.holds, d.path)
	entries = slices.DeleteFunc(entries, func(entry writtenEntry) bool {
		return entry.Excluded || entry.levelsUp > 0 && (entry.Scalars || entry.Mask != filter.Unmasked)
	})
	if len(entries) == 0 {
		return nil
	}
	vagueness := func(entry writtenEntry) int { return entry.Path.Wildcards() + entry.levelsUp }
	best := slices.MinFunc(entries, func(a, b writtenEntry) int { return vagueness(a) - vagueness(b) })
	return &best
}
