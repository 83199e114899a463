package rules

import (
	"crypto/sha256"
	"net/url"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/iostate"
)

// maxViews bounds the views that one action remembers.
const maxViews = 1024

// Fields is a set of granted fields; nil grants none. Its Append method filters a JSON document.
type Fields = filter.Tree

// Action is one thing that a caller can call.
type Action struct {
	Version *Version
	Name    string
	Rule    *iostate.Action // as the file has it
	Ignored *Fields         // the fields of IGNORE

	request, response []grant
	views             sync.Map // of Roles to *View
	viewCount         atomic.Int32
}

type grant struct {
	role   string
	fields *Fields
}

func newAction(version *Version, rule *iostate.Action) *Action {
	return &Action{
		Version: version, Name: rule.Name.Text, Rule: rule, Ignored: iostate.FieldList{Fields: rule.Ignore}.Grants(),
		request: grants(rule.Request), response: grants(rule.Response),
	}
}

func grants(lists []iostate.FieldList) []grant {
	all := make([]grant, len(lists))
	for i, list := range lists {
		all[i] = grant{list.Role.Text, list.Grants()}
	}
	return all
}

// Answers reports whether the action takes that method.
func (a *Action) Answers(method string) bool {
	if method == "HEAD" {
		method = "GET"
	}
	return slices.Contains(a.Rule.Methods, method)
}

// Allow lists the methods that the action takes.
func (a *Action) Allow() string {
	return strings.Replace(strings.Join(a.Rule.Methods, ", "), "GET", "GET, HEAD", 1)
}

// NamesField reports whether the REQUEST list of any role has the field by its name.
func (a *Action) NamesField(name string) bool {
	return slices.ContainsFunc(a.Rule.Request, func(list iostate.FieldList) bool {
		return slices.ContainsFunc(list.Fields, func(field iostate.Field) bool { return field.Path[0].Name == name })
	})
}

// Hooked reports whether any version of the action takes subscribers.
func (a *Action) Hooked() bool {
	for _, version := range &a.Version.Controller.versions {
		if version != nil && version.actions[a.Name] != nil && len(version.actions[a.Name].Rule.Roles.Hook) > 0 {
			return true
		}
	}
	return false
}

// Kind is a way to use an action.
type Kind uint8

// The kinds, one for each list of ROLES.
const (
	Call Kind = iota
	Batch
	Chain
	Hook
)

// View is an action as one set of roles has it.
type View struct {
	Roles    []string // the caller's roles that count in the network group
	Request  *Fields
	Response *Fields

	// RateLimits is those of the action's limits that name one of Roles.
	RateLimits []iostate.RateLimit

	// RoleList is Roles as one line of text: each escaped as in a URL, with commas between.
	RoleList string
	// Fingerprint is equal for two views if and only if they show the same fields.
	Fingerprint [8]byte

	permits [Hook + 1]bool
}

// Permits reports whether the caller may use the action in that way.
func (v *View) Permits(kind Kind) bool { return v.permits[kind] }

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
	paths := make([]iostate.Path, len(a.Rule.Undo.Request))
	for i, mapping := range a.Rule.Undo.Request {
		paths[i] = mapping.To
	}
	return a.Version.Action(a.Rule.Undo.Action.Text), &View{Roles: caller.Roles, RoleList: caller.RoleList, Request: filter.Grant(paths...)}
}

func (a *Action) newView(roles Roles) *View {
	group, who := a.Version.Controller.Group, a.Rule.Roles
	view := &View{Roles: slices.DeleteFunc(roles.Names(), func(role string) bool { return !group.HasRole(role) })}
	if len(view.Roles) == 0 || who.Default != nil && !view.holdsAny(who.Default) {
		return view
	}
	view.permits[Call] = true
	view.permits[Batch] = view.holdsAny(who.Batch)
	view.permits[Chain] = who.Chain == nil || view.holdsAny(who.Chain)
	view.permits[Hook] = view.holdsAny(who.Hook)
	view.Request, view.Response = view.union(a.request), view.union(a.response)
	view.RateLimits = slices.DeleteFunc(slices.Clone(a.Rule.RateLimits), func(l iostate.RateLimit) bool { return !view.Holds(l.Role.Text) })
	escaped := make([]string, len(view.Roles))
	for i, role := range view.Roles {
		escaped[i] = url.PathEscape(role)
	}
	view.RoleList = strings.Join(escaped, ",")
	sum := sha256.Sum256([]byte(view.Response.String()))
	view.Fingerprint = [8]byte(sum[:])
	return view
}

// Holds reports whether the caller has a role that counts here. Everyone holds PermitAll.
func (v *View) Holds(role string) bool {
	return role == iostate.PermitAll || slices.Contains(v.Roles, role)
}

func (v *View) holdsAny(roles []iostate.Name) bool {
	return slices.ContainsFunc(roles, func(role iostate.Name) bool { return v.Holds(role.Text) })
}

func (v *View) union(grants []grant) *Fields {
	var fields *Fields
	for _, g := range grants {
		if v.Holds(g.role) {
			fields = fields.Union(g.fields)
		}
	}
	return fields
}
