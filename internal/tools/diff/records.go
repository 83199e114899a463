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
			if d.kind == Breaking {
				ownText, otherText = otherText, ownText
			}
			changes = append(changes, Change{Kind: d.kind, Message: message, Detail: fromTo(otherText, ownText), Position: at})
		}
		if !had || own.Leads && !others.Leads || !others.ReachesAll() && (own.Reach == nil || !own.Reach.Where.Implies(others.Reach.Where)) {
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
	compare := func(exposes bool, message, from, to string) {
		if from != to {
			changes = append(changes, Change{Kind: exposureIf(exposes), Message: message, Detail: fromTo(from, to), Position: next.Name.At})
		}
	}
	compare(old.JudgesRecords() && next.JudgesRecords(), "has its records found by other RECORDS:", old.Records.Escaped(), next.Records.Escaped())
	// Even without WHERE, a write passes only if its lookup, under the caller's BIND, finds the record.
	compare(old.LooksUp() || old.Where != nil && next.Where != nil, "has its record found by another LOOKUP:", old.Lookup.Text, next.Lookup.Text)
	// Without PRESERVE, a caller can erase what it may not send.
	compare(old.Preserve, "gets another PRESERVE:", strconv.FormatBool(old.Preserve), strconv.FormatBool(next.Preserve))
	if old.LooksUp() && old.Lookup.Text == next.Lookup.Text {
		changes = append(changes, lookupChanges(was, is)...)
	}
	return changes
}
