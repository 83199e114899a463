// Package policy binds an action's view to a caller. It is the one exit for a
// backend's bytes: a reply comes in Sealed, and only a Policy gets anything out
// of it, be that a body, an error, an event or a webhook's data.
package policy

import (
	"cmp"
	"crypto/sha256"
	"slices"
	"strings"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/claims"
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/lib/memo"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// Set makes the policies of one configuration.
type Set struct {
	depth   int
	maxBody int
	etags   *etags
	hashKey [sha256.Size]byte // of the mask
	hidden  memo.Table[Key, hiddenNames]
}

// NewSet returns the set for a configuration.
func NewSet(config *configs.Config) (_ *Set, err error) {
	secret := cmp.Or(config.ETagKey, config.Auth.JWT.Secret, processSecret)
	s := &Set{depth: config.Limits.Depth, maxBody: int(config.Limits.ResponseBody), hashKey: sha256.Sum256([]byte("iogate mask key\x00" + secret))}
	s.etags, err = newETags(secret)
	return s, err
}

// Policy is what one caller may send to one action, and see of it. Equal values decide alike.
// BIND and the WHERE of a write each narrow a policy to the roles that let the call pass.
type Policy struct {
	set    *Set
	action *rules.Action
	roles  rules.Roles
	claims *claims.Set
	view   *rules.View

	admitted *rules.View      // the view before any narrowing
	asked    *input.Footprint // of a partial search; else nil
	written  *written         // of a write whose reply is filtered by record; else nil
	guarded  bool             // some records are out of the caller's reach, even if the one that it writes is not
	unlisted bool
}

var noClaims = &claims.Set{}

// Bind returns the policy of a caller with those roles and claims.
func (s *Set) Bind(action *rules.Action, roles rules.Roles, known *claims.Set) Policy {
	view := action.View(roles)
	if view.Claims == nil && !action.Rule.JudgesRecords() && action.Rule.Undo == nil {
		known = noClaims // so that callers who differ in nothing that counts have equal policies
	}
	return Policy{set: s, action: action, roles: roles, claims: known, admitted: view}.with(view)
}

func (p Policy) with(view *rules.View) Policy {
	p.view = view
	p.guarded = p.guarded || p.Restricted()
	return p
}

// Unlisted returns the policy without its field lists, WHERE and BIND, for audit mode and for verifying a backend.
// It has no fingerprint, so that nothing cached or tagged through it can be served where the lists apply.
func (p Policy) Unlisted() Policy {
	view := *p.view
	view.Request, view.Response, view.Fingerprint = filter.Everything, filter.Everything, [fingerprintSize]byte{}
	view.Scope, view.Claims = nil, nil
	p.view, p.admitted, p.guarded, p.unlisted = &view, &view, false, true
	return p
}

// Undo returns the action that undoes this one, and the rule author's policy for it.
func (p Policy) Undo() (*rules.Action, Policy) { return p.ofAuthor(p.action.UndoView(p.view)) }

// Lookup returns the action that LOOKUP names, and the rule author's policy for it.
func (p Policy) Lookup() (*rules.Action, Policy) { return p.ofAuthor(p.action.LookupView(p.view)) }

func (p Policy) ofAuthor(action *rules.Action, view *rules.View) (*rules.Action, Policy) {
	return action, Policy{set: p.set, action: action, roles: p.roles, claims: p.claims, view: view, admitted: view}
}

// View returns the caller's roles, rights, limits and lists.
func (p Policy) View() *rules.View { return p.view }

// JudgesRecords reports whether WHERE, BIND or LOOKUP has a say in the call.
func (p Policy) JudgesRecords() bool { return p.action.Rule.JudgesRecords() && !p.unlisted }

// Restricted reports whether the policy may leave records of a reply out.
// That is so if WHERE does not reach every record, or if the request is a partial search.
func (p Policy) Restricted() bool {
	return p.view.Scope != nil && (p.view.Scope.Restricted || p.asked != nil)
}

// Key is equal for the policies of one action whose callers' roles count alike.
type Key struct {
	action  *rules.Action
	roles   string
	lending string
	guarded bool
}

// Key returns the key under which to remember what depends on the policy's lists.
func (p Policy) Key() Key {
	key := Key{action: p.action, roles: p.view.RoleList, guarded: p.guarded}
	if p.view != p.admitted {
		key.lending = "\x00" + strings.Join(p.view.Lending, "\x00")
	}
	return key
}

// Fingerprint is equal for two policies only if they show the same. ETags and cached replies are bound to it.
func (p Policy) Fingerprint() []byte { return p.fingerprint(p.view) }

func (p Policy) fingerprint(view *rules.View) []byte {
	if view.Claims == nil {
		return view.Fingerprint[:]
	}
	text := slices.Clone(view.Fingerprint[:])
	for _, name := range view.Claims {
		text = append(append(text, p.claims.Find(name)...), 0) // JSON has no such byte
	}
	sum := sha256.Sum256(text)
	return sum[:fingerprintSize]
}

// ShowsAll reports whether a body may pass untouched. Nothing else decides that.
func (p Policy) ShowsAll() bool {
	if p.view.Response != filter.Everything || p.guarded || p.written != nil && !p.written.showsAll() {
		return false
	}
	hidesSome := func(floor *rules.View) bool { return floor.Response != filter.Everything }
	return p.view.Scope == nil || !p.view.Scope.Binds && !slices.ContainsFunc(p.view.Floors(), hidesSome)
}

// ShowsNothing reports whether the caller gets no body at all.
func (p Policy) ShowsNothing() bool { return p.view.Response == nil }

// Shows reports whether the caller may see a field as it is, or a part of it, on some records at least.
func (p Policy) Shows(field iostate.Path) bool {
	shown := p.view.Response.MayAt(field)
	return len(shown) > 0 && shown.Mask() == filter.Unmasked
}

// ShowsEverywhere reports whether the caller sees a field whole on every record that it reaches.
func (p Policy) ShowsEverywhere(field iostate.Path) bool {
	return !slices.ContainsFunc(p.view.Floors(), func(floor *rules.View) bool { return floor.Response.At(field) != filter.Everything })
}

// MayShowValue reports whether a filtered reply may have a field's value, masked or not.
func (p Policy) MayShowValue(field iostate.Path) bool {
	shown := p.view.Response.MayAt(field)
	return shown.Whole() || shown.Mask() != filter.Unmasked
}

// Sortable reports whether the caller is known to see a field whole on every record, and whether
// the way to it leads through a "*". Under a list such as ["*", "-pin"], refusing
// pin alone would show that it exists, so there only what VALUES describes is known.
func (p Policy) Sortable(field iostate.Path) (sortable, throughWildcard bool) {
	return p.SortableUnder(Exclusions{}, field)
}

// SortableUnder is Sortable for replies that are expansions, of which a mask may hide more.
func (p Policy) SortableUnder(mask Exclusions, field iostate.Path) (sortable, throughWildcard bool) {
	grants := slices.Clone(mask.trees)
	for _, floor := range p.view.Floors() {
		grants = append(grants, floor.Response)
	}
	sortable = true
	for _, grant := range grants {
		for _, step := range field {
			if grant != filter.Everything && grant.Others() != nil && !grant.Names(step.Name) {
				throughWildcard = true
			}
			grant = grant.Member(step.Name)
		}
		sortable = sortable && grant == filter.Everything
	}
	described := p.action.Version.Rule.Values[field.Escaped()] != nil
	return sortable && (!throughWildcard || described), throughWildcard
}
