package diff

import (
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// direction words what one side has and the other lacks. A loss is a gain seen from the new rules.
type direction struct {
	kind     Kind
	can, see string
}

var (
	gained = direction{Exposure, "can now ", "now sees"}
	lost   = direction{Breaking, "can no longer ", "no longer sees"}
)

var uses = [...]string{rules.Call: "call it with", rules.Batch: "batch it", rules.Chain: "chain it", rules.Hook: "subscribe to it"}

// rights returns what the roles have in one action and lack in the other.
// For a pair it leaves out what either role has alone.
func (d direction) rights(roles RoleSet, action, other *rules.Action) (changes []Change) {
	view, otherView := roles.view(action), roles.view(other)
	if !view.Permits(rules.Call) {
		return nil
	}
	known := []*rules.View{otherView}
	if len(roles) > 1 {
		known = append(known, roles[:1].view(action), roles[1:].view(action))
	}
	rule := action.Rule
	isNew := func(use rules.Kind) bool {
		return view.Permits(use) && !slices.ContainsFunc(known, func(v *rules.View) bool { return v.Permits(use) })
	}
	add := func(use rules.Kind, detail string, list []iostate.Name) {
		at := rule.Name.At
		if i := slices.IndexFunc(list, func(role iostate.Name) bool { return view.Holds(role.Text) }); i >= 0 {
			at = list[i].At
		}
		changes = append(changes, Change{Kind: d.kind, Message: d.can + uses[use], Detail: detail, Position: at})
	}

	if isNew(rules.Call) {
		add(rules.Call, strings.Join(rule.Methods, ", "), rule.Roles.Default)
	}
	if !otherView.Permits(rules.Call) && d == lost {
		return changes // all else goes with the call
	}
	if otherView.Permits(rules.Call) {
		if methods := slices.DeleteFunc(slices.Clone(rule.Methods), other.Answers); len(methods) > 0 {
			add(rules.Call, strings.Join(methods, ", "), nil)
		}
	}
	if isNew(rules.Batch) {
		add(rules.Batch, "", rule.Roles.Batch)
	}
	// With no CHAIN list, chaining comes with the call.
	if isNew(rules.Chain) && (rule.Roles.Chain != nil || !isNew(rules.Call)) {
		add(rules.Chain, "", rule.Roles.Chain)
	}
	if isNew(rules.Hook) {
		add(rules.Hook, "", rule.Roles.Hook)
	}
	var request, response *rules.Fields
	for _, v := range known {
		request, response = request.Union(v.Request), response.Union(v.Response)
	}
	return slices.Concat(changes,
		d.fields(d.can+"send", view.Request.Beyond(request), view, rule.Request),
		d.fields(d.see, view.Response.Beyond(response), view, rule.Response))
}

func (d direction) fields(message string, gaps []filter.Gap, view *rules.View, lists []iostate.FieldList) (changes []Change) {
	for _, gap := range gaps {
		change := Change{Kind: d.kind, Message: message, Field: gap.Path.Escaped(), Position: grantAt(gap.Path, view, lists)}
		if gap.Unfiltered {
			change.Message += " the unfiltered value of"
		}
		if gap.Scalars {
			change.Message += " a string, number or boolean in"
		}
		if gap.Except != nil {
			change.Detail = "except " + strings.Join(gap.Except, ", ")
		}
		changes = append(changes, change)
	}
	return changes
}

// grantAt returns the entry that gives the view a field or, failing that, a part of it.
func grantAt(path iostate.Path, view *rules.View, lists []iostate.FieldList) (at iostate.Position) {
	excludes := func(field iostate.Field) bool { return field.Excluded && covers(field.Path, path) }
	for _, list := range lists {
		if !view.Holds(list.Role.Text) || slices.ContainsFunc(list.Fields, excludes) {
			continue
		}
		for _, field := range list.Fields {
			switch {
			case field.Excluded:
			case covers(field.Path, path):
				return field.At
			case covers(field.Path[:min(len(field.Path), len(path))], path):
				at = field.At
			}
		}
	}
	return at
}

// covers reports whether a path is the pattern's field, or lies inside it.
func covers(pattern, path iostate.Path) bool {
	return len(pattern) <= len(path) &&
		slices.EqualFunc(pattern, path[:len(pattern)], func(want, step filter.Step) bool { return want.Any || want == step })
}
