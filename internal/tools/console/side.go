package console

import (
	"slices"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lists"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// A side is the requests or the responses of an action, as a caller with some roles has them.
type side struct {
	action    *rules.Action
	isRequest bool
	// fields is the most that the caller has of any record. In a request, each condition on values is a guard.
	fields  *filter.Tree
	lenders []rules.Lender
	// lending is the caller's roles whose lists count.
	lending []string
}

// sidesOf returns the responses and the requests of an action for a caller, and whether the caller may call it.
//
// It links the same lists as Action.View does. It does not use a View, because that also fingerprints every field of
// the action, which would take most of a search's time, and because it stays in memory.
func sidesOf(action *rules.Action, roles ...string) (response, request side, mayCall bool) {
	rule, rights := action.Rule, action.Rights(rules.NewRoles(roles...))
	response = side{action: action, lenders: rights.Lenders}
	var bound []iostate.Path
	for _, lender := range rights.Lenders {
		response.lending = append(response.lending, lender.Roles...)
		if lender.Bind != nil {
			for _, field := range lender.Bind.Fields {
				bound = append(bound, field.Path)
			}
		}
	}
	request = response
	request.isRequest = true
	if rule.Internal || !rights.Permits(rules.Call) {
		return response, request, false
	}
	// Lists that are too complex to link grant nothing, here as in a View.
	response.fields, _ = action.Version.Shapes.Grant(rule.Response, response.lending, lists.Reply)
	sendable, err := action.Version.Shapes.Grant(rule.Request, response.lending, lists.RequestGuarded)
	if err != nil {
		// The gateway links a request's fields without their conditions, which may still succeed.
		sendable, _ = action.Version.Shapes.Grant(rule.Request, response.lending, lists.Request)
	}
	request.fields = sendable.Union(filter.GrantScalars(bound...))
	if !slices.ContainsFunc(rights.Lenders, func(lender rules.Lender) bool { return lender.Leads }) {
		// The caller reaches no record, and so sees at most the envelope around RECORDS.
		response.fields = response.fields.Without(rule.Records)
	}
	return response, request, true
}

// written returns the side's lists as the rule file has them, for every role.
func (s side) written() []iostate.FieldList {
	if s.isRequest {
		return s.action.Rule.Request
	}
	return s.action.Rule.Response
}

// holds reports whether a list counts for the caller.
func (s side) holds(list iostate.FieldList) bool { return lists.Holds(s.lending, list) }

// name returns the side as the console's answers spell it.
func (s side) name() string {
	if s.isRequest {
		return "request"
	}
	return "response"
}
