package activity

import (
	"cmp"
	"path/filepath"
	"slices"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lists"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// The filter reports which fields it removed, but not why, since it works on compiled lists. The code in this file finds the entries
// of the rule file that concern such a field. It decides nothing: it starts from the fact that no entry let the field through.

// appliedRules is an action as the caller of one decision has it.
type appliedRules struct {
	action *rules.Action
	view   *rules.View
}

// reasonAt names the file as the decision log does, without its directory.
func reasonAt(at iostate.Position, text string) Reason {
	at.File = filepath.Base(at.File)
	return Reason{text, at}
}

// whyWithheld returns the conditions by which a record can be taken out of a reply: the caller's entries of WHERE, and an entry of
// RESPONSE whose keep applies to the records themselves.
func (a *appliedRules) whyWithheld() []Reason {
	reasons, rule := []Reason{}, a.action.Rule
	if scope := a.view.Scope; scope != nil && scope.Restricted {
		for _, lender := range scope.Lenders {
			if reach := lender.Reach; reach != nil && lender.Leads {
				reason := reasonAt(reach.Role.At, "the WHERE entry of "+reach.Role.Text+" reaches a record only if "+reach.Where.InWords(nil))
				if !slices.Contains(reasons, reason) {
					reasons = append(reasons, reason)
				}
			}
		}
		if len(reasons) == 0 {
			reasons = append(reasons, reasonAt(rule.Where[0].Role.At, "WHERE has no entry for the caller's roles"))
		}
	}
	if kept := a.entriesFor(rule.Records, a.view.Lending).keep; kept.Text != "" {
		reasons = append(reasons, kept)
	}
	return reasons
}

// whyRemoved returns the reason for which a field was removed or masked, or the zero value if none is found.
func (a *appliedRules) whyRemoved(field string, masked bool) Reason {
	path, err := filter.ParsePath(field)
	if err != nil {
		return Reason{}
	}
	path, isCertain := a.fromTop(path)
	found := a.entriesFor(path, a.view.Lending)
	if masked {
		return found.mask
	}
	if reason := cmp.Or(found.keep, found.condition, a.whyNotLent(found.grantedTo), found.exclusion, found.wrongKind); reason.Text != "" || found.grantedTo != nil {
		return reason
	}
	if isCertain && found.shape.Text != "" {
		return found.shape
	}
	for _, list := range a.action.Rule.Response {
		if lists.Holds(a.view.Lending, list) {
			return reasonAt(list.Role.At, "not in the caller's RESPONSE lists")
		}
	}
	return reasonAt(a.action.Rule.Name.At, "the action has no RESPONSE list for the caller's roles")
}

// fromTop returns a logged field's path from the top of the reply. Under RECORDS, the log names a record's field from the record and
// a wrapper's field from the top, and does not say which is which. The result is certain if the lists mention only one of the two.
func (a *appliedRules) fromTop(path iostate.Path) (_ iostate.Path, isCertain bool) {
	records := a.action.Rule.Records
	if records == nil {
		return path, true
	}
	inRecord := slices.Concat(records, path)
	asRecord, asWrapper := a.entriesFor(inRecord, nil).isMentioned, a.entriesFor(path, nil).isMentioned
	if asWrapper && !asRecord {
		return path, true
	}
	return inRecord, asRecord && !asWrapper
}

// whyNotLent explains a field that the lists of some roles grant outright. Those lists count only for the records that the role reaches.
func (a *appliedRules) whyNotLent(roles []string) Reason {
	if a.view.Scope != nil {
		for _, lender := range a.view.Scope.Lenders {
			i := slices.IndexFunc(lender.Roles, func(role string) bool { return slices.Contains(roles, role) })
			if reach := lender.Reach; i >= 0 && reach != nil && !lender.ReachesAll() {
				return reasonAt(reach.Role.At, "the list of "+lender.Roles[i]+" counts only if "+reach.Where.InWords(nil))
			}
		}
	}
	return Reason{}
}

// entries holds the first entry of each kind that concerns one field.
type entries struct {
	keep, condition, exclusion, mask Reason
	wrongKind                        Reason // an entry that grants the field only for another kind of value
	// shape is the innermost shape in which the field would be listed, and shapeDistance is the number of steps from there to the field.
	shape         Reason
	shapeDistance int

	grantedTo   []string // the roles of the lists that lead to an entry which grants the field outright
	isMentioned bool     // some entry other than a wildcard names the field
}

// entrySearch follows one field through the RESPONSE lists and the shapes that they name.
type entrySearch struct {
	entries
	shapes  *lists.Shapes
	roles   []string // nil searches the lists of every role
	visited map[visit]bool
}

// visit is a shape at a distance from the field. Recording visits ends the search in shapes that name each other.
type visit struct {
	shape    string
	distance int
}

func (a *appliedRules) entriesFor(path iostate.Path, roles []string) entries {
	s := entrySearch{shapes: a.action.Version.Shapes, roles: roles, visited: map[visit]bool{}}
	s.searchLists(a.action.Rule.Response, path, origin{})
	return s.entries
}

// origin is how the search has come to a list.
type origin struct {
	roles     []string // of the lists on the way
	condition Reason   // of the nearest entry on the way that has one
}

func (s *entrySearch) searchLists(all []iostate.FieldList, path iostate.Path, from origin) {
	for _, list := range all {
		if s.roles == nil || lists.Holds(s.roles, list) {
			s.searchList(list, path, origin{append(slices.Clip(from.roles), list.Role.Text), from.condition})
		}
	}
}

func (s *entrySearch) searchList(list iostate.FieldList, path iostate.Path, from origin) {
	var exclusions []iostate.Path
	for _, field := range list.Fields {
		if field.Excluded && field.Path.Covers(path) {
			s.exclusion = cmp.Or(s.exclusion, reasonAt(field.At, "excluded by -"+field.Path.String()))
			exclusions, s.isMentioned = append(exclusions, field.Path), true
		}
	}
	// An exclusion does not cancel an entry for the same field that has a condition, a mask or a shape.
	isCanceled := func(entry iostate.Path, isSpared bool) bool {
		return slices.ContainsFunc(exclusions, func(exclusion iostate.Path) bool { return !isSpared || !exclusion.Covers(entry) })
	}
	for _, field := range list.Fields {
		if !field.Excluded && concerns(field.Path, path) && !isCanceled(field.Path, !field.IsPlain()) {
			s.addEntry(field, path, from)
		}
	}
	for _, use := range list.Shapes {
		if !concerns(use.Path, path) || isCanceled(use.Path, true) {
			continue
		}
		if len(use.Path) < len(path) {
			s.searchShape(use, path[len(use.Path):], from)
			continue
		}
		// The field is the shape's object, or holds that object. So the entry is like one that names a field inside.
		inside := append(slices.Clip(use.Path), filter.Step{Name: "*", Any: true})
		s.addEntry(iostate.Field{Path: inside, At: use.Name.At, Where: use.Where}, path, from)
		if use.Keep != nil && len(use.Path) == len(path) {
			s.addKeep(use.Name.At, use.Keep)
		}
	}
}

// concerns reports whether an entry is for the field, for an object around it, or for a field inside it.
func concerns(entry, field iostate.Path) bool {
	return entry[:min(len(entry), len(field))].Covers(field)
}

func (s *entrySearch) searchShape(use iostate.ShapeUse, path iostate.Path, from origin) {
	shape, here := s.shapes.Shape(use.Name.Text), visit{use.Name.Text, len(path)}
	if shape == nil || s.visited[here] {
		return
	}
	s.visited[here] = true
	if s.shape.Text == "" || len(path) < s.shapeDistance {
		s.shape, s.shapeDistance = reasonAt(shape.Name.At, "not in the shape "+shape.Name.Text+" for the caller's roles"), len(path)
	}
	if use.Where != nil {
		from.condition = conditionAt(use.Name.At, use.Where)
	}
	s.searchLists(shape.Lists, path, from)
}

func (s *entrySearch) addEntry(entry iostate.Field, path iostate.Path, from origin) {
	s.isMentioned = s.isMentioned || len(entry.Path) >= len(path) && len(path) > 0 && !entry.Path[len(path)-1].Any
	if entry.Where != nil {
		from.condition = conditionAt(entry.At, entry.Where)
	}
	if entry.Mask != filter.Unmasked && len(entry.Path) <= len(path) {
		s.mask = cmp.Or(s.mask, reasonAt(entry.At, "masked with "+entry.Mask.String()))
	}
	switch {
	case entry.Keep != nil && len(entry.Path) == len(path):
		s.addKeep(entry.At, entry.Keep)
	case from.condition.Text != "":
		s.condition = cmp.Or(s.condition, from.condition)
	case len(entry.Path) > len(path):
		s.wrongKind = cmp.Or(s.wrongKind, reasonAt(entry.At, "only fields inside it are granted, and a value was not an object"))
	case entry.Scalars || entry.Mask != filter.Unmasked:
		s.wrongKind = cmp.Or(s.wrongKind, reasonAt(entry.At, "granted only as a string, a number or a boolean"))
	default:
		s.grantedTo = append(s.grantedTo, from.roles...)
	}
}

func (s *entrySearch) addKeep(at iostate.Position, keep *iostate.Condition) {
	s.keep = cmp.Or(s.keep, reasonAt(at, "an element is kept only if "+keep.InWords(nil)))
}

func conditionAt(at iostate.Position, where *iostate.Condition) Reason {
	return reasonAt(at, "shown only if "+where.InWords(nil))
}
