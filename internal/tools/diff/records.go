package diff

import (
	"cmp"
	"slices"
	"strconv"

	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// lenderOf returns what WHERE and BIND say of one of a view's roles, and false if they leave it nothing.
func lenderOf(view *rules.View, role string) (rules.Lender, bool) {
	if view.Scope == nil {
		return rules.Lender{Leads: true}, slices.Contains(view.Roles, role)
	}
	i := slices.IndexFunc(view.Scope.Lenders, func(l rules.Lender) bool { return slices.Contains(l.Roles, role) })
	if i < 0 {
		return rules.Lender{}, false
	}
	return view.Scope.Lenders[i], true
}

// reachChanges returns how each role reaches further in one action than in the other. That is assumed unless it is sure not to.
func (d direction) reachChanges(roles RoleSet, action, other *rules.Action) (changes []Change) {
	view, otherView := roles.view(action), roles.view(other)
	if view.Scope == nil && otherView.Scope == nil {
		return nil
	}
	for _, role := range view.Roles {
		own, has := lenderOf(view, role)
		others, had := lenderOf(otherView, role)
		// ROLE_ANONYMOUS comes with every caller, and counts for nothing unless it leads or has a list.
		if !has || role == rules.Anonymous && len(view.Roles) > 1 && (view.Scope == nil || !own.Leads) && !hasList(action, role) {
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

// recordTerms returns the changes to how a record is found. Under WHERE, each may let another be judged than is read or written.
func recordTerms(old, next *iostate.Action) (changes []Change) {
	compare := func(kind Kind, message, from, to string) {
		if from != to {
			changes = append(changes, Change{Kind: kind, Message: message, Detail: fromTo(from, to), Position: next.Name.At})
		}
	}
	kind := Note
	if old.Where != nil && next.Where != nil {
		kind = Exposure
	}
	compare(kind, "has its records found by other RECORDS:", old.Records.Escaped(), next.Records.Escaped())
	compare(kind, "has its record found by another LOOKUP:", old.Lookup.Text, next.Lookup.Text)
	if kind = Note; old.Preserve {
		kind = Exposure // it can now erase what it may not send
	}
	compare(kind, "gets another PRESERVE:", strconv.FormatBool(old.Preserve), strconv.FormatBool(next.Preserve))
	return changes
}
