// Package policy binds an action's view to a caller. It is the one exit for a
// backend's bytes: a reply comes in Sealed, and only a Policy gets anything out
// of it, be that a body, an error, an event or a webhook's data.
package policy

import (
	"cmp"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/memo"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// Set makes the policies of one configuration.
type Set struct {
	depth  int
	etags  *etags
	hidden memo.Table[Key, hiddenNames]
}

// NewSet returns the set for a configuration.
func NewSet(config *configs.Config) (_ *Set, err error) {
	s := &Set{depth: config.Limits.Depth}
	s.etags, err = newETags(cmp.Or(config.ETagKey, config.Auth.JWT.Secret))
	return s, err
}

// Policy is what one caller may send to one action, and see of it. Equal values decide alike.
type Policy struct {
	set    *Set
	action *rules.Action
	roles  rules.Roles
	view   *rules.View
}

// Bind returns the policy of a caller with those roles.
func (s *Set) Bind(action *rules.Action, roles rules.Roles) Policy {
	return Policy{set: s, action: action, roles: roles, view: action.View(roles)}
}

// Unlisted returns the policy without its field lists, for audit mode and for verifying a backend.
// It has no fingerprint, so that nothing cached or tagged through it can be served where the lists apply.
func (p Policy) Unlisted() Policy {
	view := *p.view
	view.Request, view.Response, view.Fingerprint = filter.Everything, filter.Everything, [fingerprintSize]byte{}
	p.view = &view
	return p
}

// Undo returns the action that undoes this one, and the rule author's policy for it.
func (p Policy) Undo() (*rules.Action, Policy) {
	p.action, p.view = p.action.UndoView(p.view)
	return p.action, p
}

// View returns the caller's roles, rights, limits and lists.
func (p Policy) View() *rules.View { return p.view }

// Key is equal for the policies of one action whose callers' roles count alike.
type Key struct {
	action *rules.Action
	roles  string
}

// Key returns the key under which to remember what depends on the policy.
func (p Policy) Key() Key { return Key{p.action, p.view.RoleList} }

// Fingerprint is equal for two policies only if they show the same. ETags and cached replies are bound to it.
func (p Policy) Fingerprint() []byte { return p.view.Fingerprint[:] }

// ShowsAll reports whether a body may pass untouched. Nothing else decides that.
func (p Policy) ShowsAll() bool { return p.view.Response == filter.Everything }

// ShowsNothing reports whether the caller gets no body at all.
func (p Policy) ShowsNothing() bool { return p.view.Response == nil }

// Shows reports whether the caller sees a field, or a part of it.
func (p Policy) Shows(field iostate.Path) bool { return p.view.Response.At(field) != nil }

// Covers reports whether the policy shows all that another does.
func (p Policy) Covers(other Policy) bool {
	return p.view.Response == other.view.Response || other.view.Response.Beyond(p.view.Response) == nil
}

// Sortable reports whether the caller is known to see a field whole, and whether
// the way to it leads through a "*". Under a list such as ["*", "-pin"], refusing
// pin alone would show that it exists, so there only what VALUES describes is known.
func (p Policy) Sortable(field iostate.Path) (sortable, throughWildcard bool) {
	grant := p.view.Response
	for _, step := range field {
		if grant != filter.Everything && grant.Others() != nil && !grant.Names(step.Name) {
			throughWildcard = true
		}
		grant = grant.Member(step.Name)
	}
	described := p.action.Version.Rule.Values[field.Escaped()] != nil
	return grant == filter.Everything && (!throughWildcard || described), throughWildcard
}
