package diff

import (
	"cmp"
	"slices"
	"strconv"

	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// reachChanges returns how each role reaches further in one action than in the other. That is assumed unless it is sure not to.
func (d *direction) reachChanges(caller, other access) (changes []Change) {
	if !caller.scoped() && !other.scoped() {
		return nil
	}
	action := caller.action
	for _, role := range caller.Roles {
		own, has := caller.lenderOf(role)
		others, had := other.lenderOf(role)
		// ROLE_ANONYMOUS comes with every caller, and counts for nothing unless it leads or has a list.
		if !has || role == rules.Anonymous && len(caller.Roles) > 1 && (!caller.scoped() || !own.Leads) && !hasList(action, role) {
			continue
		}
		add := func(message, ownText, otherText string, at iostate.Position) {
			if !had {
				otherText = "no record"
			}
			changes = append(changes, Change{Kind: d.kind, Message: message, Detail: d.fromTo(ownText, otherText), Sensitive: d.classOfRecords(caller, other), Position: at})
		}
		if !had || own.Leads && !others.Leads || !d.reachesNoMore(own, others) {
			at := action.Rule.Name.At
			if reach := cmp.Or(own.Reach, others.Reach); reach != nil {
				at = reach.Role.At
			}
			add(d.reach, reachText(own), reachText(others), at)
		}
		if had && others.Bind != nil && !rules.BindsLess(others.Bind, own.Bind) {
			add(d.bind, bindText(own), bindText(others), cmp.Or(own.Bind, others.Bind).Role.At)
		}
	}
	return changes
}

// reachesNoMore reports whether a role's WHERE on the other side is sure to hold wherever its WHERE on the own side does.
func (d *direction) reachesNoMore(own, other rules.Lender) bool {
	return other.ReachesAll() || own.Reach != nil && d.implies(own.Reach.Where, other.Reach.Where)
}

func hasList(action *rules.Action, role string) bool {
	return slices.ContainsFunc(listsOf(action), func(list iostate.FieldList) bool { return list.Role.Text == role })
}

func reachText(l rules.Lender) string {
	if l.ReachesAll() {
		return "every record"
	}
	return l.Reach.Where.String()
}

func bindText(l rules.Lender) string {
	if l.Bind == nil {
		return "nothing"
	}
	return l.Bind.String()
}

// recordTerms returns the changes to how a record is found. Each may let another record be judged than is read or written.
func recordTerms(was, is *rules.Action) (changes []Change) {
	old, next := was.Rule, is.Rule
	compare := func(kind Kind, message, from, to string) {
		if from != to {
			changes = append(changes, Change{Kind: kind, Message: message, Detail: fromTo(from, to), Position: next.Name.At})
		}
	}
	recordsKind := exposureIf(old.JudgesRecords() && next.JudgesRecords())
	if old.JudgesReadFirst() && next.JudgesReadFirst() && !old.HasRecords {
		recordsKind = Breaking // the reply was not judged by record at all
	}
	compare(recordsKind, "has its records found by other RECORDS:", recordsText(old), recordsText(next))
	// Even without WHERE, a write passes only if its lookup, under the caller's BIND, finds the record.
	compare(exposureIf(old.LooksUp() || old.Where != nil && next.Where != nil), "has its record found by another LOOKUP:", lookupText(was), lookupText(is))
	// Without PRESERVE, a caller can erase what it may not send.
	compare(exposureIf(old.Preserve), "gets another PRESERVE:", strconv.FormatBool(old.Preserve), strconv.FormatBool(next.Preserve))
	// SETS decides which record a write is expected to leave, and which stored fields PRESERVE adds.
	compare(exposureIf(old.Where != nil || old.Preserve), "has its write judged by other SETS:", setsText(old.Sets), setsText(next.Sets))
	if old.Lookup.Text != "" && next.Lookup.Text != "" && was.Answers("GET") && is.Answers("GET") {
		// LOOKUP governs a GET only while the action has no method that writes.
		compare(Exposure, "has its reads judged by", readJudge(old), readJudge(next))
	}
	if old.LooksUp() && lookupName(was) == lookupName(is) {
		changes = append(changes, lookupChanges(was, is)...)
	}
	return changes
}

func readJudge(rule *iostate.Action) string {
	if rule.JudgesReadFirst() {
		return "the LOOKUP"
	}
	return "the reply"
}

// recordsText tells "RECORDS": "" from no RECORDS only for a read with LOOKUP, since they are the same in any other action.
func recordsText(rule *iostate.Action) string {
	if rule.HasRecords && rule.Records == nil && rule.JudgesReadFirst() {
		return `""`
	}
	return rule.Records.Escaped()
}

func setsText(sets []iostate.Set) string {
	return listText(sets, func(set iostate.Set) string { return set.Field.Escaped() + "=" + cmp.Or(set.Target.Escaped(), `""`) })
}
