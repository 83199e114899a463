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

// direction words what one side has and the other lacks. A loss is a gain seen from the new rules.
type direction struct {
	kind                  Kind
	can, see, reach, bind string

	held *rules.Shapes // see holding
}

func gains(before, after *rules.App) direction {
	return direction{Exposure, "can now ", "now sees", "may reach more records:", "is held less by BIND:", holding(after.Shapes, before.Shapes)}
}

func losses(before, after *rules.App) direction {
	return direction{Breaking, "can no longer ", "no longer sees", "may reach fewer records:", "is held more by BIND:", holding(before.Shapes, after.Shapes)}
}

var uses = [...]string{rules.Call: "call it with", rules.Batch: "batch it", rules.Chain: "chain it", rules.Hook: "subscribe to it", rules.Tool: "use it as a tool"}

// rights returns what the roles have in one action and lack in the other.
// For several it leaves out what any has alone.
func (d direction) rights(roles RoleSet, action, other *rules.Action) (changes []Change) {
	view, otherView := roles.view(action), roles.view(other)
	if !view.Permits(rules.Call) {
		return nil
	}
	known := []*rules.View{otherView}
	for _, role := range roles {
		if len(roles) > 1 {
			known = append(known, RoleSet{role}.view(action))
		}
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
	if !otherView.Permits(rules.Call) && d.kind == Breaking {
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
	// So does the tool of a GET, with no MCP list.
	if isNew(rules.Tool) && (rule.Roles.MCP != nil || !isNew(rules.Call) && (other.Rule.Roles.MCP != nil || other.Answers("GET"))) {
		add(rules.Tool, "", rule.Roles.MCP)
	}
	if isNew(rules.Hook) {
		add(rules.Hook, "", rule.Roles.Hook)
	}
	if otherView.Permits(rules.Call) {
		changes = append(changes, d.reachChanges(roles, action, other)...)
	}
	for _, use := range []lists.Use{lists.Request, lists.Reply} {
		for _, change := range d.fields(use, d.gaps(use, view, known, action, other), view.Lending, listsFor(action, use)) {
			change.Position = cmp.Or(change.Position, rule.Name.At) // a bound field has no entry
			changes = append(changes, change)
		}
	}
	return changes
}

func listsFor(action *rules.Action, use lists.Use) []iostate.FieldList {
	if use == lists.Request {
		return action.Rule.Request
	}
	return action.Rule.Response
}

func fieldsFor(view *rules.View, use lists.Use) *rules.Fields {
	if use == lists.Request {
		return view.Request
	}
	return view.Response
}

// gaps returns what a view of the action has beyond the known ones, of which the first is of the other action.
func (d direction) gaps(use lists.Use, view *rules.View, known []*rules.View, action, other *rules.Action) []filter.Gap {
	var had []*rules.Fields
	for _, v := range known {
		had = append(had, fieldsFor(v, use))
	}
	written, gaps := listsFor(action, use), fieldsFor(view, use).Beyond(had...)
	if !known[0].Permits(rules.Call) {
		return gaps
	}
	if gaps != nil && slices.ContainsFunc(written, func(list iostate.FieldList) bool { return list.Shapes != nil }) {
		gaps = grant(d.held, written, view.Lending, use).Beyond(had...)
	}
	// Where roles reach different records, a field that moves from one to another is shown on others.
	if view.Scope != nil && len(view.Scope.Lenders) > 1 {
		for _, lender := range view.Scope.Lenders {
			own := grant(d.held, written, lender.Roles, use)
			gaps = append(gaps, own.Beyond(grant(other.Version.Shapes, listsFor(other, use), lender.Roles, use))...)
		}
	}
	return gaps
}

func (d direction) fields(use lists.Use, gaps []filter.Gap, roles []string, written []iostate.FieldList) (changes []Change) {
	for _, gap := range gaps {
		change := Change{Kind: d.kind, Message: d.see, Field: gap.Path.Escaped(), Position: grantAt(gap, roles, written)}
		if use == lists.Request {
			change.Message = d.can + "send"
		}
		if gap.Unfiltered {
			change.Message += " the unfiltered value of"
		}
		if gap.Scalars {
			change.Message += " a string, number or boolean in"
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
			case field.Path.Covers(path) && field.Mask == gap.Mask && (field.Where != nil) == (gap.When != nil):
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
