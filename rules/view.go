package rules

import (
	"cmp"
	"crypto/sha256"
	"net/url"
	"slices"
	"strings"
	"sync"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/collect"
	"github.com/iogate/iogate/internal/lists"
	"github.com/iogate/iogate/iostate"
)

// maxViews bounds the views that one action remembers.
const maxViews = 1024

// Kind is a way to use an action.
type Kind uint8

// The kinds, one for each list of ROLES.
const (
	Call Kind = iota
	Batch
	Chain
	Hook
	Tool
)

// Verb says what a caller does with an action in that way, as in "may subscribe to person/show".
func (k Kind) Verb() string {
	return [...]string{Call: "call", Batch: "batch", Chain: "chain", Hook: "subscribe to", Tool: "make a tool call of"}[k]
}

// View is an action as one set of roles has it.
type View struct {
	Roles    []string // the caller's roles that count in the network group
	Request  *Fields
	Response *Fields

	// Scope is nil unless the action has WHERE or BIND. Then the lists above are the
	// most that the caller has of any record, and it says which count for each.
	Scope *Scope
	// Lending is those of Roles whose lists make up Request and Response.
	Lending []string
	// Claims is the claims of the caller's credentials on which it depends what the caller sees.
	Claims []string
	// Needs is what the conditions of the view need besides a record and the claims of the caller's credentials.
	Needs Needs
	// Values is nil unless Request has a field that is granted only for some values.
	Values *ValueRules
	// Fault is why the lists could not be compiled for these roles, which then have none.
	Fault error

	// RateLimits is those of the action's limits that name one of Roles.
	RateLimits []iostate.RateLimit

	// RoleList is Roles as one line of text: each escaped as in a URL, with commas between.
	RoleList string
	// Fingerprint is equal for two views only if they show the same to callers who have the same Claims.
	Fingerprint [8]byte

	permits    [Tool + 1]bool
	unexcluded func() *Fields // worked out at the first expansion; nil in a view with no lists

	open    func() *View // see Open; worked out on first use
	opening *opening     // nil unless the view is open
}

// Permits reports whether the caller may use the action in that way.
func (v *View) Permits(kind Kind) bool { return v.permits[kind] }

// Holds reports whether the caller has a role that counts here. Everyone holds PermitAll.
func (v *View) Holds(role string) bool {
	return role == iostate.PermitAll || slices.Contains(v.Roles, role)
}

func (v *View) holdsAny(roles []iostate.Name) bool {
	return slices.ContainsFunc(roles, func(role iostate.Name) bool { return v.Holds(role.Text) })
}

// View returns the action as a caller with those roles has it. It is worked out
// once, so a call costs the same however many roles and lists there are.
func (a *Action) View(roles Roles) *View {
	if view, ok := a.views.Load(roles); ok {
		return view.(*View)
	}
	if a.viewCount.Add(1) > maxViews {
		a.views.Clear()
		a.viewCount.Store(0)
	}
	view := a.newView(roles)
	a.views.Store(roles, view)
	return view
}

// UndoView returns the action that undoes this one, as the rule's author has
// it: it takes the fields that UNDO fills, and shows nothing.
func (a *Action) UndoView(caller *View) (*Action, *View) {
	paths := collect.Map(a.Rule.Undo.Request, func(mapping iostate.Mapping) iostate.Path { return mapping.To })
	undo := a.Version.AnyAction(a.Rule.Undo.Action.Text)
	return undo, undo.authorView(caller, filter.Grant(paths...))
}

// LookupView returns the action that LOOKUP names, as the rule's author has it: it takes any field, and shows nothing.
func (a *Action) LookupView(caller *View) (*Action, *View) {
	return a.lookup, a.lookup.authorView(caller, filter.Everything)
}

// ClaimView is like LookupView, for the action that gives a claim its value.
func (a *Action) ClaimView(roles Roles) *View {
	caller := a.viewWithoutLists(roles)
	caller.RoleList = roleList(caller.Roles)
	return a.authorView(caller, filter.Everything)
}

func roleList(roles []string) string { return strings.Join(collect.Map(roles, url.PathEscape), ",") }

// authorView is held to no WHERE. The caller's BIND still holds, since the backend may need its fields.
func (a *Action) authorView(caller *View, request *Fields) *View {
	view := &View{Roles: caller.Roles, RoleList: caller.RoleList, Request: request}
	if lenders := a.lenders(caller.Roles, nil, a.Rule.Bind); slices.ContainsFunc(lenders, func(l Lender) bool { return l.Leads }) {
		view.Request = request.Union(a.boundFields(caller.Roles))
		view.Scope = &Scope{Lenders: lenders, Binds: true, action: a, view: view, ofAuthor: true}
		for _, lender := range lenders {
			view.Needs.addBinding(a, lender.Bind)
		}
	}
	return view
}

// Rights is the part of a View that needs no field list compiled. It is for tools that look at very many sets of roles.
type Rights struct {
	Roles      []string // the caller's roles that count in the network group
	RateLimits []iostate.RateLimit
	// Lenders groups Roles by their entries of WHERE and BIND, and leaves out those that lack one.
	// With neither key, there is one lender with all the roles. A caller who may not call has none.
	Lenders []Lender

	permits [Tool + 1]bool
}

// Permits reports whether the caller may use the action in that way.
func (r Rights) Permits(kind Kind) bool { return r.permits[kind] }

// Rights returns what a caller with those roles may do with the action. Unlike View, it keeps nothing in memory.
func (a *Action) Rights(roles Roles) Rights {
	view := a.viewWithoutLists(roles)
	rights := Rights{Roles: view.Roles, RateLimits: view.RateLimits, permits: view.permits}
	switch rule := a.Rule; {
	case !view.Permits(Call):
	case rule.Where != nil || rule.Bind != nil:
		rights.Lenders = a.lenders(view.Roles, rule.Where, rule.Bind)
	default:
		rights.Lenders = []Lender{{Roles: view.Roles, Leads: true}}
	}
	return rights
}

// viewWithoutLists returns a view with only its roles, its permissions and its rate limits.
func (a *Action) viewWithoutLists(roles Roles) *View {
	group, who := a.Version.Controller.Group, a.Rule.Roles
	view := &View{Roles: slices.DeleteFunc(roles.Names(), func(role string) bool { return !group.HasRole(role) })}
	if len(view.Roles) == 0 || who.Default != nil && !view.holdsAny(who.Default) {
		return view
	}
	if a.Version.listsDecide && a.unlistedIn(view) != "" {
		return view
	}
	view.permits[Call] = true
	view.permits[Batch] = view.holdsAny(who.Batch)
	view.permits[Chain] = who.Chain == nil || view.holdsAny(who.Chain)
	view.permits[Hook] = view.holdsAny(who.Hook)
	view.permits[Tool] = view.holdsAny(who.MCP) || who.MCP == nil && a.OnlyReads() && !a.Rule.Socket
	view.RateLimits = slices.DeleteFunc(slices.Clone(a.Rule.RateLimits), func(l iostate.RateLimit) bool { return !view.Holds(l.Role.Text) })
	return view
}

func (a *Action) newView(roles Roles) *View {
	view := a.viewWithoutLists(roles)
	if !view.Permits(Call) {
		return view
	}
	view.open = sync.OnceValue(func() *View { return a.newOpenView(roles) })
	return a.completeView(view)
}

// completeView gives a view whose roles may call the action its lists and its scope.
func (a *Action) completeView(view *View) *View {
	view.RoleList = roleList(view.Roles)
	if rule := a.Rule; rule.Where != nil || rule.Bind != nil {
		a.addScope(view, a.lenders(view.Roles, rule.Where, rule.Bind), rule.Bind != nil)
	} else {
		a.addLists(view, view.Roles)
	}
	return view
}

// unlistedIn returns REQUEST or RESPONSE, if that has lists and the caller holds none of them.
func (a *Action) unlistedIn(view *View) string {
	isHeld := func(list iostate.FieldList) bool { return view.Holds(list.Role.Text) }
	switch {
	case len(a.Rule.Request) > 0 && !slices.ContainsFunc(a.Rule.Request, isHeld):
		return "REQUEST"
	case len(a.Rule.Response) > 0 && !slices.ContainsFunc(a.Rule.Response, isHeld):
		return "RESPONSE"
	}
	return ""
}

// addLists gives a view the lists of those roles.
func (a *Action) addLists(view *View, roles []string) {
	request, requestErr := a.Version.Shapes.Grant(a.Rule.Request, roles, lists.Request)
	response, responseErr := a.Version.Shapes.Grant(a.Rule.Response, roles, lists.Reply)
	view.Request, view.Response, view.Fault = request.Union(a.boundFields(roles)), response, cmp.Or(requestErr, responseErr)
	view.Lending, view.Scope, view.Claims, view.Needs = roles, nil, nil, Needs{}
	for _, condition := range response.Conditions() {
		view.addCondition(a, condition.(*iostate.Condition))
	}
	view.Fingerprint = fingerprint(response.String() + view.Needs.digest(a))
	values, valuesErr := a.valueRulesFor(roles)
	if view.Values, view.Fault = values, cmp.Or(view.Fault, valuesErr); values != nil {
		values.addNeeds(a, view)
	}
	view.unexcluded = sync.OnceValue(func() *Fields { return a.unexcluded(roles, response) })
	if view.opening != nil {
		a.openLists(view)
	}
}

// boundFields returns those that BIND names for any of the roles, which need no grant.
func (a *Action) boundFields(roles []string) *Fields {
	var paths []iostate.Path
	for _, lender := range a.lenders(roles, nil, a.Rule.Bind) {
		for _, field := range lender.Bind.Fields {
			paths = append(paths, field.Path)
		}
	}
	return filter.GrantScalars(paths...)
}

func fingerprint(text string) [8]byte {
	sum := sha256.Sum256([]byte(text))
	return [8]byte(sum[:])
}
