package diff

import (
	"cmp"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lists"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

var undecidedGaps = []filter.Gap{{Undecided: true}}

// undecided is the change that stands for all that a comparison may have missed when it stopped at a limit.
func (d *direction) undecided(at iostate.Position) Change {
	return Change{Kind: d.kind, Message: d.maybe + " fields that are not listed, since the rules are too complex to compare in full", Position: at}
}

// fieldChanges returns the fields that a caller may send or see in own and not in other.
func (d *direction) fieldChanges(p *plan, roles RoleSet, own, other access) (changes []Change) {
	for _, use := range uses {
		if !other.mayCall() {
			exposed := classifier{marks: d.marksOf(own.action, other.action)}
			if !exposed.marks.IsZero() {
				exposed.has = own.guardedFields(use)
			}
			changes = append(changes, d.describe(use, d.newCallerGaps(roles, own, use), exposed, own.lending(), listsFor(own.action, use))...)
			continue
		}
		kinds, complete := lendings(own, other, p.masksCompete && use == lists.Reply)
		if !complete {
			changes = append(changes, d.undecided(iostate.Position{}))
		}
		isKnown := func(change Change) bool {
			return holdsAny(p.reported[change.withoutPosition()], roles) || slices.ContainsFunc(changes, change.sameAs)
		}
		slices.SortStableFunc(kinds, func(a, b lending) int { return len(a.own) - len(b.own) })
		for _, kind := range kinds {
			if !d.addsNothing(p, own, other, kind, use, isKnown) {
				changes = append(changes, d.lendingChanges(p, own, other, kind, use)...)
			}
		}
	}
	for i := range changes {
		changes[i].Position = cmp.Or(changes[i].Position, own.action.Rule.Name.At) // a bound field has no entry
	}
	return changes
}

// lendingKey names the result of lendingChanges for one action.
type lendingKey struct {
	kind       Kind
	use        lists.Use
	own, other string
}

// sameLists reports whether the same lists and bound fields count for a kind of record on both sides.
func sameLists(own, other access, kind lending, use lists.Use) bool {
	return slices.Equal(kind.own, kind.other) && (use == lists.Reply || slices.EqualFunc(own.bound(kind.own), other.bound(kind.other), slices.Equal))
}

// lendingChanges returns what one kind of record has in own and not in other. Many callers share a kind, so it is worked out once.
func (d *direction) lendingChanges(p *plan, own, other access, kind lending, use lists.Use) (changes []Change) {
	graph := p.graphs[use]
	changedHere := !sameLists(own, other, kind, use) || hasChange(graph.top, kind.own)
	if !changedHere && (use != lists.Reply || !p.masksCompete && !hasChange(graph.inner, kind.own)) {
		return nil
	}
	key := lendingKey{d.kind, use, kind.own.key(), kind.other.key()}
	if known, ok := p.compared[key]; ok {
		return known
	}
	if changedHere || p.masksCompete {
		changes = d.describe(use, d.gaps(own, other, kind, use), d.classifierFor(own, other, kind, use), kind.own, listsFor(own.action, use))
	}
	if use == lists.Reply {
		changes = append(changes, d.expansionChanges(own, other, kind)...)
	}
	p.compared[key] = changes
	return changes
}

// addsNothing reports whether a kind of record with several roles need not be compiled. Unless masks compete,
// it gains at most what the changed chains among its roles do, and all of that may be known already.
func (d *direction) addsNothing(p *plan, own, other access, kind lending, use lists.Use, isKnown func(Change) bool) bool {
	roles := kind.own
	if len(roles) < 2 || len(roles) > maxLenders || p.masksCompete || p.fieldSeeds.seen[roles.key()] || !sameLists(own, other, kind, use) {
		return false
	}
	for seed := range subsets(roles) {
		if p.fieldSeeds.seen[RoleSet(seed).key()] {
			isNew := func(change Change) bool { return !isKnown(change) }
			if slices.ContainsFunc(d.lendingChanges(p, own, other, lending{seed, seed}, use), isNew) {
				return false
			}
		}
	}
	return true
}

// newCallerGaps returns the fields of a caller who could not call before. For several roles it leaves out what any has alone.
func (d *direction) newCallerGaps(roles RoleSet, own access, use lists.Use) []filter.Gap {
	var alone []*rules.Fields
	for _, role := range roles {
		if len(roles) > 1 {
			alone = append(alone, d.own.access(own.action, RoleSet{role}).guardedFields(use))
		}
	}
	return own.guardedFields(use).Beyond(alone...)
}

// gaps returns what one kind of record has in own beyond other, without what is reported at a shape.
func (d *direction) gaps(own, other access, kind lending, use lists.Use) []filter.Gap {
	has, err := own.grant(kind.own, use)
	had, otherErr := other.grant(kind.other, use)
	if cmp.Or(err, otherErr) != nil {
		return undecidedGaps
	}
	actual := has.Beyond(had)
	if actual == nil || own.shapes.Reached(listsFor(own.action, use)) == nil {
		return actual
	}
	own.shapes = d.held
	if has, err = own.grant(kind.own, use); err != nil {
		return undecidedGaps
	}
	// A shape that drops a mask only loses something when it is seen alone. Here it may uncover a weaker mask.
	uncovered := slices.DeleteFunc(actual, func(gap filter.Gap) bool {
		return !gap.Undecided && (gap.OtherMask == filter.Unmasked || d.reportedAtShape(gap, kind.own))
	})
	return append(has.Beyond(had), uncovered...)
}

// describe words the gaps in what some roles have through the written lists.
func (d *direction) describe(use lists.Use, gaps []filter.Gap, exposed classifier, roles []string, written []iostate.FieldList) (changes []Change) {
	classes := exposed.classes(gaps)
	for i, gap := range gaps {
		if gap.Undecided {
			changes = append(changes, d.undecided(iostate.Position{}))
			continue
		}
		change := Change{Kind: d.kind, Message: d.see, Field: gap.Path.Escaped(), Sensitive: classes[i], Position: grantAt(gap, roles, written)}
		if use == lists.Request {
			change.Message = d.can + "send"
		}
		if gap.Unfiltered {
			change.Message += " the unfiltered value of"
		}
		if gap.Scalars {
			change.Message += " a string, number or boolean in"
		}
		if gap.Stub {
			change.Message += " a {} for each hidden object in"
		}
		var details []string
		if gap.Except != nil {
			details = append(details, "except "+strings.Join(gap.Except, ", "))
		}
		if gap.Mask != filter.Unmasked {
			details = append(details, "masked as "+gap.Mask.String())
		}
		for _, condition := range gap.When {
			details = append(details, "where "+condition.String())
		}
		change.Detail = strings.Join(details, ", ")
		changes = append(changes, change)
	}
	return changes
}

// grantAt returns the entry that gives the roles a field or, failing that, a part of it.
func grantAt(gap filter.Gap, roles []string, written []iostate.FieldList) (at iostate.Position) {
	path := gap.Path
	for _, list := range written {
		if !lists.Holds(roles, list) {
			continue
		}
		excluded := slices.ContainsFunc(list.Fields, func(field iostate.Field) bool { return field.Excluded && field.Path.Covers(path) })
		for _, field := range list.Fields {
			switch {
			case field.Excluded || excluded && field.IsPlain():
			case field.Path.Covers(path) && field.Mask == gap.Mask && (cmp.Or(field.Where, field.Keep, field.ValueWhere) != nil) == (gap.When != nil):
				return field.At
			case field.Path[:min(len(field.Path), len(path))].Covers(path):
				at = field.At
			}
		}
		for _, use := range list.Shapes {
			if use.Path.Overlaps(path) {
				at = use.Name.At
			}
		}
	}
	return at
}
