package rules

import (
	"fmt"
	"slices"

	"github.com/iogate/iogate/internal/lists"
	"github.com/iogate/iogate/iostate"
)

// ValueRules says which values a caller may send, where REQUEST has entries with where or keep.
// A request may have what Always grants, together with the Grant of each of Conditional whose condition holds.
type ValueRules struct {
	// Always is what the entries without where grant. It has a guard for each keep.
	Always      *Fields
	Conditional []ConditionalGrant
}

// ConditionalGrant is an entry of REQUEST with where. It counts only if every value that the request has for Field meets the condition.
type ConditionalGrant struct {
	Field iostate.Path
	Where *iostate.Condition
	Grant *Fields // from the top of the request
}

// String spells the rules, the same way each time.
func (v *ValueRules) String() string {
	text := v.Always.String()
	for _, entry := range v.Conditional {
		text += fmt.Sprintf(" %s if %s", entry.Grant, entry.Where)
	}
	return text
}

// valueRule is an entry of REQUEST with where, taken apart into its condition and a list that has the rest of the entry.
type valueRule struct {
	field iostate.Path
	where *iostate.Condition
	list  iostate.FieldList
}

func valueRulesOf(request []iostate.FieldList) (all []valueRule) {
	for _, list := range request {
		for _, field := range list.Fields {
			if where := field.ValueWhere; where != nil {
				field.ValueWhere = nil
				all = append(all, valueRule{field.Path, where, iostate.FieldList{Role: list.Role, Fields: []iostate.Field{field}}})
			}
		}
		for _, use := range list.Shapes {
			if where := use.ValueWhere; where != nil {
				use.ValueWhere = nil
				all = append(all, valueRule{use.Path, where, iostate.FieldList{Role: list.Role, Shapes: []iostate.ShapeUse{use}}})
			}
		}
	}
	return all
}

// valueRulesFor returns nil if the lists of those roles grant each of their fields with any value.
func (a *Action) valueRulesFor(roles []string) (*ValueRules, error) {
	shapes := a.Version.Shapes
	if !slices.ContainsFunc(a.Rule.Request, func(list iostate.FieldList) bool { return !list.IsPlain() }) {
		return nil, nil
	}
	always, err := shapes.Grant(a.Rule.Request, roles, lists.RequestKept)
	if err != nil {
		return nil, err
	}
	values := &ValueRules{Always: always.Union(a.boundFields(roles))}
	for _, rule := range a.valueRules() {
		grant, err := shapes.Grant([]iostate.FieldList{rule.list}, roles, lists.RequestKept)
		if err != nil {
			return nil, err
		}
		if grant != nil && !grant.Within(values.Always) {
			values.Conditional = append(values.Conditional, ConditionalGrant{rule.field, rule.where, grant})
		}
	}
	if values.Conditional == nil && !always.Varies() {
		return nil, nil
	}
	return values, nil
}

// addNeeds records in a view what the conditions read.
func (v *ValueRules) addNeeds(a *Action, view *View) {
	conditions := v.Always.Conditions()
	for _, entry := range v.Conditional {
		conditions = append(append(conditions, entry.Where), entry.Grant.Conditions()...)
	}
	for _, condition := range conditions {
		view.addCondition(a, condition.(*iostate.Condition))
	}
}
