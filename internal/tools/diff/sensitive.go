package diff

import (
	"cmp"
	"maps"
	"slices"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lists"
	"github.com/iogate/iogate/internal/marks"
	"github.com/iogate/iogate/internal/sensitive"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// marksOf returns the marks of an action on both sides together, so that a change cannot hide an exposure by removing a mark.
// Either action may be nil. It returns no marks for losses, since only exposures are classified.
func (d *direction) marksOf(own, other *rules.Action) (all rules.Marks) {
	for _, action := range []*rules.Action{own, other} {
		if action != nil && d.kind == Exposure {
			all = all.Union(action.Marks())
		}
	}
	return all
}

// marksOfShape is like marksOf, for a shape.
func (d *direction) marksOfShape(name string) rules.Marks {
	if d.kind != Exposure {
		return rules.Marks{}
	}
	return d.own.app.ShapeMarks(name).Union(d.other.app.ShapeMarks(name))
}

// classifier gives the highest class among the marked fields that a gap exposes.
type classifier struct {
	marks    rules.Marks
	has, had *rules.Fields
}

// classifierFor returns the classifier for the gaps of one kind of record.
func (d *direction) classifierFor(own, other access, kind lending, use lists.Use) classifier {
	c := classifier{marks: d.marksOf(own.action, other.action)}
	if !c.marks.IsZero() {
		// With an error a tree is nil. The comparison of the fields themselves reports that.
		c.has, _ = own.grant(kind.own, use)
		c.had, _ = other.grant(kind.other, use)
	}
	return c
}

// classes returns the class of each gap.
func (c classifier) classes(gaps []filter.Gap) []sensitive.Class {
	classes := make([]sensitive.Class, len(gaps))
	if len(gaps) == 0 {
		return classes
	}
	exposed := c.marks.Find(marks.Query{Granted: c.has, Except: c.had})
	if exposed == nil {
		return classes
	}
	// A gap in a shape is given only at the shortest path to the shape, while a mark may name the field by another path.
	elsewhere := slices.DeleteFunc(exposed, func(f marks.Field) bool {
		return slices.ContainsFunc(gaps, func(gap filter.Gap) bool { return gap.Path.Overlaps(f.Path) })
	})
	for i, gap := range gaps {
		classes[i] = marks.Highest(c.marks.Find(marks.Query{Granted: c.has, Except: c.had, Under: gap.Path}))
		for _, f := range elsewhere {
			if n := len(gap.Path); n > 0 && f.Path[len(f.Path)-1] == gap.Path[n-1] {
				classes[i] = sensitive.Max(classes[i], f.Class)
			}
		}
	}
	return classes
}

// classOfRecords returns the highest class among the fields that a caller sees of each record that it newly reaches.
func (d *direction) classOfRecords(own, other access) sensitive.Class {
	all := d.marksOf(own.action, other.action)
	if all.IsZero() {
		return sensitive.None
	}
	return marks.Highest(all.Find(marks.Query{Granted: own.fields(lists.Reply)}))
}

// classOfExpansion returns the highest class under a path of the records that a relation adds to a reply.
func (d *direction) classOfExpansion(relation *rules.Relation, other *rules.Action, path iostate.Path) sensitive.Class {
	target, otherTarget := relation.Action, (*rules.Action)(nil)
	if twin := other.Relation(relation.Name); twin != nil {
		otherTarget = twin.Action
	}
	shown := target.Version.Shapes.ForAnyRole(target.Rule.Response, lists.Reply)
	return marks.Highest(d.marksOf(target, otherTarget).Find(marks.Query{Granted: shown, Under: path}))
}

func markChange(field iostate.Path, was, is sensitive.Class, at iostate.Position) Change {
	return Change{Kind: Note, Message: "has another sensitive mark on", Field: field.Escaped(), Detail: fromTo(string(was), string(is)), Position: at}
}

func markIn(values map[string]*iostate.Value, key string) sensitive.Class {
	if value := values[key]; value != nil {
		return value.Sensitive
	}
	return sensitive.None
}

// shapeMarkChanges reports the marks that differ in the VALUES of a shape that both sides have.
func (c *comparison) shapeMarkChanges() {
	for _, is := range c.after.shapes.All() {
		was := c.before.shapes.Shape(is.Name.Text)
		if was == nil {
			continue
		}
		for _, key := range distinct(slices.AppendSeq(slices.Collect(maps.Keys(was.Values)), maps.Keys(is.Values))) {
			old, next := markIn(was.Values, key), markIn(is.Values, key)
			if old == next {
				continue
			}
			value := is.Values[key]
			if next == sensitive.None {
				value = was.Values[key]
			}
			if actions := distinct(slices.Concat(c.reaching(is, c.after.app, lists.Request), c.reaching(is, c.after.app, lists.Reply))); len(actions) > 0 {
				c.found = append(c.found, Finding{
					Place: Place{Shape: is.Name.Text}, Change: markChange(value.Path, old, next, value.SensitiveAt),
					Roles: []RoleSet{{iostate.PermitAll}}, Actions: actions,
				})
			}
		}
	}
}

// markChanges reports the fields of an action whose class differs. A mark of the file or the version is reported at the version.
func (c *comparison) markChanges(place Place, was, is *rules.Action) {
	seen := map[string]bool{}
	for _, side := range []*rules.Action{is, was} {
		for _, f := range side.Marks().Find(marks.Query{Granted: filter.Everything}) {
			old, next, key := was.Sensitivity(f.Path), is.Sensitivity(f.Path), f.Path.Escaped()
			if old == next || seen[key] || !c.isOwnMarkChange(f, was, is) {
				continue
			}
			seen[key] = true
			at := place
			if side.Version.Rule.Values[key] == f.Value && markIn(was.Version.Rule.Values, key) != markIn(is.Version.Rule.Values, key) {
				at.Action = ""
			}
			c.report(at, callers(is), markChange(f.Path, old, next, f.Value.SensitiveAt))
		}
	}
}

// isOwnMarkChange reports whether a change of a field's class needs a note of its own. It does not if it only repeats a mark
// under RECORDS or the note on a shape, nor if the field came or went together with its shape.
func (c *comparison) isOwnMarkChange(f marks.Field, was, is *rules.Action) bool {
	if f.Shape == "" {
		return len(f.Path) == len(f.Value.Path)
	}
	old, next, key := c.before.shapes.Shape(f.Shape), c.after.shapes.Shape(f.Shape), f.Value.Path.Escaped()
	if old != nil && next != nil && markIn(old.Values, key) != markIn(next.Values, key) {
		return false
	}
	grants := func(a *rules.Action) bool {
		return slices.ContainsFunc(uses, func(use lists.Use) bool {
			return len(a.Version.Shapes.ForAnyRole(listsFor(a, use), use).MayAt(f.Path)) > 0
		})
	}
	return grants(was) && grants(is)
}

// compareUrgency orders findings by kind, with the exposures of secrets first and those of personal data next.
func compareUrgency(a, b Finding) int {
	return cmp.Or(slices.Index(Kinds, a.Kind)-slices.Index(Kinds, b.Kind), sensitive.Compare(b.Sensitive, a.Sensitive))
}
