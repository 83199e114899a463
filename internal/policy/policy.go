// Package policy applies an action's access rules to one caller. A backend's response body enters as a Document, and only
// a Policy can read that Document, whether to produce a response, an error, a streamed event or a webhook payload.
//
// Two rule keys provide row-level security. WHERE gives each role a condition that a record must satisfy, and BIND
// requires request fields to equal the caller's claims. A "role group" (rules.Lender) is those of the caller's roles that
// share the same WHERE and BIND entries. A group's field allowlists apply only to the calls and records that satisfy its
// entries. A group whose Leads flag is set grants access by itself, while any other group only adds fields. A rules.Scope
// holds all the role groups of one caller for one action.
package policy

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"slices"
	"strings"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/claims"
	"github.com/iogate/iogate/internal/disclosure"
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/lib/memo"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// Set creates policies, and holds the limits, keys and cache that all the policies of one configuration share.
type Set struct {
	depth   int
	maxBody int
	etags   *etags
	// hashKey is the HMAC key for fields whose value is replaced by a hash in responses (the "hash" mask).
	hashKey [sha256.Size]byte
	hidden  memo.Table[Key, hiddenNames]

	choices choiceCache
	// walksOnly turns off the fast paths for masks and conditional fields, so that tests can compare those with the general walk.
	walksOnly bool

	namings      memo.Table[namingKey, *disclosure.Naming]
	surveys      memo.Table[*filter.Tree, *filter.Survey]
	versionNames memo.Table[*rules.Version, *input.NameTree]
}

// NewSet returns the Set for a configuration. The keys that encrypt ETags and hash redacted field values are derived from the
// configured ETag key, or else from the JWT secret, or else from a random secret that lasts until the process exits.
func NewSet(config *configs.Config) (_ *Set, err error) {
	secret := cmp.Or(config.ETagKey, config.Auth.JWT.Secret, processSecret)
	s := &Set{depth: config.Limits.Depth, maxBody: int(config.Limits.ResponseBody), hashKey: sha256.Sum256([]byte("iogate mask key\x00" + secret))}
	s.etags, err = newETags(secret)
	return s, err
}

// Policy describes what one caller may send to one action (an API endpoint), and what that caller may see of the response. Policies
// are comparable, and equal policies make the same decisions. Applying a row-level rule (BIND, or WHERE on a write) returns a
// narrower policy that has only the roles which authorized the call.
type Policy struct {
	set    *Set
	action *rules.Action
	roles  rules.Roles
	claims *claims.Set
	view   *rules.View

	// admitted holds the allowlists and permissions of all the caller's roles, before the row-level rules (BIND, WHERE) ruled out
	// any role.
	admitted *rules.View
	// searchFields holds the fields that the request searches by, if the caller may use them on only some records (see IsPartialSearch
	// for an example). It is nil if there is no such restriction.
	searchFields *input.Footprint
	// written holds the caller's roles that authorized a write request. It is nil unless the response to that write must be filtered
	// record by record.
	written *written
	// hidesRecords is true if the caller lacks access to some records. It stays true after the policy has been narrowed to
	// the one record that a write changes.
	hidesRecords bool
	// whereIsBound is true if BIND has been applied, and makes the backend select only records that satisfy WHERE (see bindCoversWhere).
	whereIsBound bool
	// prepared holds the caller's WHERE conditions, ready to be evaluated. It is nil except in the result of forManyDocuments.
	prepared *whereCheck
	// call is what the conditions know of one particular call. It is nil unless they need more than a record and the caller's claims.
	call *callContext
	// dropped is told of each object that filtering leaves out. It is nil except in the result of Noting.
	dropped *disclosure.Dropped
	// marksHidden makes filtering write preserve.HiddenElement for each list element that "keep" leaves out. No caller gets such a result.
	marksHidden bool
	// unlisted is true if Policy.Unenforced has turned off the field allowlists and the row-level rules (WHERE and BIND).
	unlisted bool
	// ofAuthor is true for the policy of a call that the rules make themselves, such as a lookup or an undo.
	ofAuthor bool
}

var noClaims = &claims.Set{}

// Bind returns the policy that applies when a caller with the given roles and claims uses the action.
func (s *Set) Bind(action *rules.Action, roles rules.Roles, known *claims.Set) Policy {
	view := action.View(roles)
	if view.Claims == nil && !view.Needs.Backend() && !action.Rule.JudgesRecords() && action.Rule.Undo == nil {
		// This action's rules use none of the caller's claims. Drop the claims, so that callers with the same roles get Policy values
		// that compare equal.
		known = noClaims
	}
	return Policy{set: s, action: action, roles: roles, claims: known, admitted: view}.with(view)
}

func (p Policy) with(view *rules.View) Policy {
	p.view = view
	p.hidesRecords = p.hidesRecords || p.Restricted()
	return p
}

// Unenforced returns a copy of the policy that enforces neither field allowlists nor row-level rules (WHERE and BIND). It is used in
// audit mode and to verify a backend. The copy's Fingerprint is zero, so responses cached and ETags issued under the copy never
// match those of an enforcing policy.
func (p Policy) Unenforced() Policy {
	view := *p.view
	view.Request, view.Response, view.Fingerprint = filter.Everything, filter.Everything, [fingerprintSize]byte{}
	view.Scope, view.Claims, view.Needs, view.Values = nil, nil, rules.Needs{}, nil
	p.view, p.admitted, p.hidesRecords, p.unlisted = &view, &view, false, true
	return p
}

// Undo returns the compensating action that reverses this action (the UNDO rule), and the policy for calling the compensating
// action. That policy accepts the fields that UNDO fills in, regardless of the caller's allowlists, and shows nothing of the
// response.
func (p Policy) Undo() (*rules.Action, Policy) { return p.authorPolicy(p.action.UndoView(p.view)) }

// Lookup returns the action that fetches the stored record before this write (the LOOKUP rule), and the policy for that fetch. That
// policy accepts any request field, regardless of the caller's allowlists, and shows nothing of the response.
func (p Policy) Lookup() (*rules.Action, Policy) { return p.authorPolicy(p.action.LookupView(p.view)) }

// ListsOfLookup returns the caller's own views of the action that LOOKUP names, one of which applies to each record in reach.
// It returns nil if there is no such action, or if the policy is not enforced.
func (p Policy) ListsOfLookup() []*rules.View {
	if !p.action.Rule.LooksUp() || p.unlisted || p.HasOpenFields() {
		return nil
	}
	return p.action.Lookup().View(p.roles).Floors()
}

// ForClaim returns the policy under which the gateway reads the value of a claim from an action, for a caller with those roles and claims.
// Like that of a lookup, it accepts any request field, and shows nothing of the response.
func (s *Set) ForClaim(action *rules.Action, roles rules.Roles, known *claims.Set) Policy {
	_, author := Policy{set: s, roles: roles, claims: known}.authorPolicy(action, action.ClaimView(roles))
	return author
}

func (p Policy) authorPolicy(action *rules.Action, view *rules.View) (*rules.Action, Policy) {
	return action, Policy{set: p.set, action: action, roles: p.roles, claims: p.claims, view: view, admitted: view, ofAuthor: true}
}

// View returns the caller's roles, permissions, rate limits and field allowlists for the action.
func (p Policy) View() *rules.View { return p.view }

// JudgesRecords reports whether the call is checked against individual records or values. That is so if the policy is enforced, and
// the action has WHERE, BIND or LOOKUP, or the caller's lists have a condition that reads the request.
func (p Policy) JudgesRecords() bool {
	return (p.action.Rule.JudgesRecords() || p.admitted.Values != nil || p.admitted.Needs.Request != nil) && !p.unlisted
}

// Restricted reports whether the policy may remove records from a response: either a row-level (WHERE) condition denies the caller
// some records, or the request searches by a field that the caller may use on only some records (see IsPartialSearch).
func (p Policy) Restricted() bool {
	return p.view.Scope != nil && (p.view.Scope.Restricted || p.searchFields != nil)
}

// Key is a comparable cache key for a policy. It covers the action and the caller's effective roles, but not the caller's
// claims.
type Key struct {
	action       *rules.Action
	roles        string
	lending      string
	hidesRecords bool
	// An author's policy, an unenforced one and one with open fields have the roles of the caller's policy, but other allowlists.
	ofAuthor, unlisted, isOpen bool
}

// Key returns the key under which to cache values that are computed from the policy's field allowlists.
func (p Policy) Key() Key {
	key := Key{action: p.action, roles: p.view.RoleList, hidesRecords: p.hidesRecords, ofAuthor: p.ofAuthor, unlisted: p.unlisted, isOpen: p.HasOpenFields()}
	if p.view != p.admitted {
		key.lending = "\x00" + strings.Join(p.view.Lending, "\x00")
	}
	return key
}

// Fingerprint returns a short hash that is equal for two policies only if they filter responses identically. ETags and
// cache keys include the fingerprint, so that a response filtered under one policy is not reused under another.
// It does not cover what the backend says of parents and claims; see VariesWithBackend.
func (p Policy) Fingerprint() []byte { return p.fingerprint(p.view) }

func (p Policy) fingerprint(view *rules.View) []byte {
	if view.Claims == nil && !view.Needs.Backend() {
		return view.Fingerprint[:]
	}
	text := slices.Clone(view.Fingerprint[:])
	if view.Needs.Backend() {
		text = fmt.Appendf(text, "%q", p.roles.Names()) // a parent's rules may count roles that this action does not
	}
	for _, name := range view.Claims {
		text = append(append(text, p.claims.Find(name)...), 0) // a zero byte is a safe separator, since valid JSON never contains one
	}
	sum := sha256.Sum256(text)
	return sum[:fingerprintSize]
}

// ShowsAll reports whether the caller may receive a response body without any filtering. Code that skips the filter must
// ask this method first.
func (p Policy) ShowsAll() bool {
	if p.view.Response != filter.Everything || p.hidesRecords || p.written != nil && !p.written.showsAll() {
		return false
	}
	hidesSome := func(floor *rules.View) bool { return floor.Response != filter.Everything }
	return p.view.Scope == nil || !p.view.Scope.Binds && !slices.ContainsFunc(p.view.Floors(), hidesSome)
}

// ShowsNothing reports whether the caller has no response allowlist, and therefore receives no response body.
func (p Policy) ShowsNothing() bool { return p.view.Response == nil }

// Shows reports whether the caller may see a field, or a part of the field, unmasked on at least some records.
func (p Policy) Shows(field iostate.Path) bool {
	shown := p.view.Response.MayAt(field)
	return len(shown) > 0 && shown.Mask() == filter.Unmasked
}

// ShowsEverywhere reports whether the caller sees the whole field, unmasked, on every record that the caller may access.
func (p Policy) ShowsEverywhere(field iostate.Path) bool {
	return !slices.ContainsFunc(p.view.Floors(), func(floor *rules.View) bool { return floor.Response.At(field) != filter.Everything })
}

// MayShowValue reports whether a filtered response may contain the field's value, either masked or unmasked.
func (p Policy) MayShowValue(field iostate.Path) bool {
	shown := p.view.Response.MayAt(field)
	return shown.Whole() || shown.Mask() != filter.Unmasked
}

// Sortable reports whether the caller may sort by a field, which requires that the whole field is visible on every accessible
// record. throughWildcard reports whether the allowlist matches the field through a "*".
//
// A field that is matched through a "*" is sortable only if the rule file declares the field under VALUES. Otherwise, under an
// allowlist such as ["*", "-pin"] (everything but pin), refusing only pin would reveal that pin exists.
func (p Policy) Sortable(field iostate.Path) (sortable, throughWildcard bool) {
	return p.SortableUnder(Exclusions{}, field)
}

// SortableUnder is like Sortable, for related records that are embedded in another response. mask holds the additional fields that
// the enclosing response hides.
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
	described := p.action.Values()[field.Escaped()] != nil
	return sortable && (!throughWildcard || described), throughWildcard
}
