package diff

import (
	"slices"
	"time"

	"github.com/iogate/iogate/internal/lib/collect"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// A rule that has not changed can still let more through, because it relies on a fact that other rules define: the verdict
// of a parent (ALLOWED_BY), or a claim. The rest of this package takes a fact that both sides name to be the same on both.
// This file finds such facts, causes.go finds how they have changed, and dependents.go reports that at the actions.

// fact is a parent or a claim that both sides rely on in one place.
type fact struct {
	// d.own is the side that is searched for ways in which it allows more parents, or gives the claim more values.
	d *direction

	own, other *rules.Action   // the parent's action on each side; nil for a claim
	call       *iostate.Parent // stands for every ALLOWED_BY test with the same REQUEST
	claim      string          // the name of an entry of CLAIMS on at least one side
}

func (f fact) name() string {
	if f.own != nil {
		return fullName(f.own)
	}
	return "claim " + f.claim
}

// reversed returns the fact as seen from the other side.
func (f fact) reversed() fact {
	f.d, f.own, f.other = f.d.opposite, f.other, f.own
	return f
}

func reversed(facts []fact) []fact { return collect.Map(facts, fact.reversed) }

// withReversed is for facts of which any change may let more through, whether the fact widens or narrows.
func withReversed(facts []fact) []fact { return append(reversed(facts), facts...) }

// references is the parents and the claims that some rules of one side name.
type references struct {
	parents []*iostate.Parent
	claims  []string
}

func referencesOf(action *rules.Action) references {
	r := references{claims: slices.Concat(boundClaims(action), indirectClaims(action))}
	seen := map[string]bool{}
	for _, condition := range action.Conditions() {
		r.claims = append(r.claims, condition.Claims()...)
		for _, parent := range condition.Parents() {
			if text := parent.String(); !seen[text] {
				seen[text], r.parents = true, append(r.parents, parent)
			}
		}
	}
	return r
}

func boundClaims(action *rules.Action) (names []string) {
	for i := range action.Rule.Bind {
		names = append(names, rules.Lender{Bind: &action.Rule.Bind[i]}.Claims()...)
	}
	return names
}

// lookupClaims returns the claims that go into the request of the action's LOOKUP.
func lookupClaims(action *rules.Action) []string {
	if action.Lookup() == nil {
		return nil
	}
	return append(action.Rule.LookupArguments.Claims(), boundClaims(action.Lookup())...)
}

// indirectClaims returns the claims that go into the requests of the action's LOOKUP and UNDO.
func indirectClaims(action *rules.Action) []string {
	if undo := action.Rule.Undo; undo != nil {
		return append(lookupClaims(action), boundClaims(action.Version.AnyAction(undo.Action.Text))...)
	}
	return lookupClaims(action)
}

// factsOf returns the facts through which a condition of the own side, which may be nil, can come to hold more often. It leaves out
// those that the other side does not name in the same place, since the comparison of the conditions themselves covers these.
func (d *direction) factsOf(condition *iostate.Condition, named references) (facts []fact) {
	if condition == nil {
		return nil
	}
	matching, differing := condition.ComparedClaims()
	facts = append(d.claimFacts(matching, named), reversed(d.claimFacts(differing, named))...)
	for _, parent := range condition.Parents() {
		for _, twin := range named.parents {
			if d.sameCall(parent, twin) {
				facts = append(facts, fact{d: d, own: d.own.parent(parent), other: d.other.parent(twin), call: d.own.firstWithArguments(parent)})
				facts = append(facts, d.argumentFacts(parent.Arguments.Claims(), named)...)
			}
		}
	}
	return collect.Distinct(facts)
}

// claimFacts returns those of the claims that the other side names too, and that at least one side fetches from the backend.
func (d *direction) claimFacts(names []string, named references) (facts []fact) {
	for _, name := range names {
		for _, s := range []*side{d.own, d.other} {
			if claim := s.app.Relationships.Claim(name); claim != nil && slices.Contains(named.claims, name) {
				facts = append(facts, fact{d: d, claim: claim.Rule.Name.Text})
			}
		}
	}
	return collect.Distinct(facts)
}

// argumentFacts is claimFacts for claims that are sent to the backend, which may give any answer to other values.
func (d *direction) argumentFacts(names []string, named references) []fact {
	return withReversed(d.claimFacts(names, named))
}

func (s *side) parent(parent *iostate.Parent) *rules.Action {
	return s.app.Relationships.Parent(parent)
}

// firstWithArguments returns the same ALLOWED_BY test for all that have the same REQUEST, so that they make one fact.
func (s *side) firstWithArguments(parent *iostate.Parent) *iostate.Parent {
	text := parent.Arguments.String()
	if s.parentByArguments[text] == nil {
		s.parentByArguments[text] = parent
	}
	return s.parentByArguments[text]
}

// sameCall reports whether an ALLOWED_BY test of the own side and one of the other name the same call. A name may lead
// to another version after CURRENTSTABLE has changed, and the same version may then have another name.
func (d *direction) sameCall(own, other *iostate.Parent) bool {
	a, b := d.own.parent(own), d.other.parent(other)
	return fullName(a) == fullName(b) && (own.Version == other.Version || a.Version.Number == b.Version.Number) &&
		own.Arguments.String() == other.Arguments.String()
}

// implies reports whether a condition of the other side holds wherever one of the own side does, if no fact has changed.
func (d *direction) implies(own, other *iostate.Condition) bool {
	return own.ImpliesGiven(other, func(given, wanted *iostate.Parent) bool {
		return d.sameCall(given, wanted) && (d.kind == Breaking || !mayBeStaler(given.Cache, wanted.Cache))
	})
}

// mayBeStaler reports whether a verdict may be reused for longer under one CACHE than under another.
// Without a CACHE, a stream reuses a verdict for a time of its own, and a plain call does not reuse it.
func mayBeStaler(cache, other *time.Duration) bool {
	switch {
	case cache == nil:
		return other != nil
	case other == nil:
		return *cache > 0
	}
	return *cache > *other
}

func fullName(action *rules.Action) string { return action.Version.Controller.Name + "/" + action.Name }
