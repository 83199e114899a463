package diff

import (
	"slices"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lists"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// uses is what an action has field lists for.
var uses = []lists.Use{lists.Request, lists.Reply}

// listsFor returns the REQUEST or RESPONSE lists of an action, which may be nil.
func listsFor(action *rules.Action, use lists.Use) []iostate.FieldList {
	switch {
	case action == nil:
		return nil
	case use == lists.Request:
		return action.Rule.Request
	}
	return action.Rule.Response
}

// listsOf returns an action's lists, and those of the shapes that they reach.
func listsOf(action *rules.Action) []iostate.FieldList {
	return action.Version.Shapes.WithReached(slices.Concat(action.Rule.Request, action.Rule.Response))
}

// access is an action as one set of roles has it on one side. Unlike a rules.View, it compiles
// a field list only when asked and does not keep it, so that thousands of sets fit in little memory.
type access struct {
	rules.Rights
	action *rules.Action // nil if the side lacks it
	shapes *lists.Shapes
}

func (s *side) access(action *rules.Action, roles RoleSet) access {
	return access{roles.rights(action), action, s.shapes}
}

func (a access) mayCall() bool { return a.Permits(rules.Call) }

// scoped reports whether WHERE or BIND decides which of the caller's roles lend their lists.
func (a access) scoped() bool { return a.action.Rule.Where != nil || a.action.Rule.Bind != nil }

func leads(lenders []rules.Lender) bool {
	return slices.ContainsFunc(lenders, func(l rules.Lender) bool { return l.Leads })
}

// lending returns the roles whose lists count on at least some records.
func (a access) lending() RoleSet { return rolesOfLenders(a.Lenders) }

func rolesOfLenders(lenders []rules.Lender) (roles RoleSet) {
	for _, lender := range lenders {
		roles = append(roles, lender.Roles...)
	}
	return distinct(roles)
}

// lenderOf returns what WHERE and BIND say of one of the caller's roles, and false if they leave it nothing.
func (a access) lenderOf(role string) (rules.Lender, bool) {
	i := slices.IndexFunc(a.Lenders, func(l rules.Lender) bool { return slices.Contains(l.Roles, role) })
	if i < 0 {
		return rules.Lender{}, false
	}
	return a.Lenders[i], true
}

// bound returns the fields that BIND names for any of the roles. They need no grant.
func (a access) bound(roles RoleSet) (paths []iostate.Path) {
	for _, role := range roles {
		if lender, _ := a.lenderOf(role); lender.Bind != nil {
			for _, field := range lender.Bind.Fields {
				paths = append(paths, field.Path)
			}
		}
	}
	return paths
}

// withGuards returns the use whose trees have the conditions of the entries. Those of lists.Request grant each field with any value.
func withGuards(use lists.Use) lists.Use {
	if use == lists.Request {
		return lists.RequestGuarded
	}
	return use
}

// grant returns what some of the caller's roles may send or see, and on which conditions. Its error is filter.ErrTooManyCombinations.
func (a access) grant(roles RoleSet, use lists.Use) (*rules.Fields, error) {
	return a.compile(roles, use, withGuards(use))
}

// compile returns the request lists or the reply lists of some of the caller's roles, as a tree of the given form.
func (a access) compile(roles RoleSet, use, form lists.Use) (*rules.Fields, error) {
	fields, err := a.shapes.Grant(listsFor(a.action, use), roles, form)
	if use == lists.Request {
		fields = fields.Union(filter.GrantScalars(a.bound(roles)...))
	}
	return fields, err
}

// fields returns the most that the caller may send or see of any record. If the lists
// cannot be compiled for its roles, that is nothing, as it is in the gateway.
func (a access) fields(use lists.Use) *rules.Fields { return a.fieldsAs(use, use) }

// guardedFields is like fields, with the conditions on the values of a request.
func (a access) guardedFields(use lists.Use) *rules.Fields { return a.fieldsAs(use, withGuards(use)) }

func (a access) fieldsAs(use, form lists.Use) *rules.Fields {
	if !a.mayCall() {
		return nil
	}
	fields, _ := a.compile(a.lending(), use, form)
	return fields
}
