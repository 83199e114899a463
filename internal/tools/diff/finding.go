package diff

import (
	"cmp"
	"slices"

	"github.com/iogate/iogate/internal/lib/collect"
	"github.com/iogate/iogate/iostate"
)

// Kind is what a change means for callers.
type Kind string

// A Breaking change takes something from a caller, and an Exposure gives it
// something. A Note is any other change of effect.
const (
	Breaking Kind = "breaking"
	Exposure Kind = "exposure"
	Note     Kind = "note"
)

// Kinds is in the order of a report.
var Kinds = []Kind{Exposure, Breaking, Note}

// Place is a version of a controller, one of its actions, or a shape.
type Place struct {
	Controller string `json:"controller"`
	Version    int    `json:"version"`
	WasStable  int    `json:"wasStable,omitempty"` // if the change is to URLs that name no version, the one they had
	Action     string `json:"action,omitempty"`
	Shape      string `json:"shape,omitempty"`
}

// Change is one difference. Message is fixed text; only Field and Detail quote the rules.
type Change struct {
	Kind    Kind   `json:"kind"`
	Message string `json:"message"`
	Field   string `json:"field,omitempty"`
	Detail  string `json:"detail,omitempty"`
	// Sensitive is the highest class among the marked fields that an exposure gives, by the old rules or the new ones.
	Sensitive iostate.Sensitivity `json:"sensitive,omitempty"`
	iostate.Position
}

func (c Change) withoutPosition() Change {
	c.Position = iostate.Position{}
	return c
}

func (c Change) sameAs(other Change) bool { return c.withoutPosition() == other.withoutPosition() }

// reported holds, for each change without its position, the sets of roles for which it has been reported.
type reported map[Change][]RoleSet

func (r reported) has(change Change) bool { return r[change.withoutPosition()] != nil }

// onlyNew drops the changes that have been reported for the roles or for some of them, and records the rest.
// The sets must come in order of size.
func (r reported) onlyNew(changes []Change, roles RoleSet) []Change {
	return slices.DeleteFunc(changes, func(change Change) bool {
		change = change.withoutPosition()
		if holdsAny(r[change], roles) {
			return true
		}
		r[change] = append(r[change], roles)
		return false
	})
}

// Finding is a change, and the callers whom it touches.
type Finding struct {
	Place
	Change
	Roles   []RoleSet `json:"roles"`
	Actions []string  `json:"actions,omitempty"` // that a shape reaches
}

// Findings is all that one comparison found.
type Findings []Finding

// Only returns the findings of one kind.
func (fs Findings) Only(kind Kind) Findings {
	return slices.DeleteFunc(slices.Clone(fs), func(f Finding) bool { return f.Kind != kind })
}

// merged returns each change once, with all its callers, in the order of a report.
func (fs Findings) merged() Findings {
	type key struct {
		Place
		Change
	}
	merged := Findings{}
	for _, same := range collect.GroupBy(fs, func(f Finding) key { return key{f.Place, f.Change} }) {
		var roles []RoleSet
		for _, f := range same {
			roles = append(roles, f.Roles...)
		}
		merged = append(merged, Finding{Place: same[0].Place, Change: same[0].Change, Roles: smallest(roles), Actions: same[0].Actions})
	}
	slices.SortStableFunc(merged, func(a, b Finding) int {
		return cmp.Or(compareUrgency(a, b), cmp.Compare(a.Controller, b.Controller),
			a.WasStable-b.WasStable, a.Version-b.Version, cmp.Compare(a.Action, b.Action))
	})
	return merged
}
