package gateway

import (
	"encoding/json"

	"github.com/iogate/iogate/internal/engine"
	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/iostate"
)

// ParentCheck describes how an ALLOWED_BY test was decided for one parent record.
type ParentCheck struct {
	Action  string           `json:"action"`
	Version int              `json:"version"`
	Keys    string           `json:"keys"` // Keys is the JSON list of the values that identify the parent. A long list is cut short.
	At      iostate.Position `json:"at"`   // At is the position of the ALLOWED_BY test.
	// Allowed is the verdict. It is nil if the call ended without one, as when the backend failed.
	Allowed *bool `json:"allowed,omitempty"`
	// Repeated is true if the same check stands earlier in the Explanation. The fields below are then empty.
	Repeated bool `json:"repeated,omitempty"`

	// Upstream lists the backend requests that read the parent. Of a write, only the LOOKUP is sent.
	Upstream []string `json:"upstream,omitempty"`
	// Why gives the reason for a refusal that no entry below accounts for, such as a record that the backend does not have.
	Why string `json:"why,omitempty"`
	// Roles, Bind and Where hold the entries of the parent's action that apply to the caller. An entry of Roles has no Condition.
	Roles []Reach `json:"roles,omitempty"`
	Bind  []Reach `json:"bind,omitempty"`
	Where []Reach `json:"where,omitempty"`
	// Parents holds the ALLOWED_BY tests that the parent's own rules needed.
	Parents []ParentCheck `json:"parents,omitempty"`
}

// FetchedClaim describes a claim that CLAIMS defines, and that the decision needed.
type FetchedClaim struct {
	Name   string           `json:"name"`
	At     iostate.Position `json:"at"` // At is the position of the claim's definition.
	Action string           `json:"action"`
	// Upstream is the backend request for the claim. It is empty if none could be made, as for an anonymous caller.
	Upstream string `json:"upstream,omitempty"`
	Values   int    `json:"values"`            // Values is how many values the claim has.
	Missing  bool   `json:"missing,omitempty"` // Missing is true if the caller has no such claim.
	Failed   bool   `json:"failed,omitempty"`  // Failed is true if the backend's answer could not be used.
	// MockValue is the value that the mock backend gave the claim, if Question.Answers had no answer for it.
	MockValue json.RawMessage `json:"mockValue,omitempty"`
}

// parentChecksOf turns the engine's graph of parents into a tree. shown holds the parents that are already in the tree.
func parentChecksOf(parents []*engine.TracedParent, shown map[*engine.TracedParent]bool) (checks []ParentCheck) {
	for _, p := range parents {
		check := ParentCheck{
			Action: p.Target.String(), Version: p.Target.Action.Version.Number, Keys: p.Keys, At: p.Test.At, Allowed: p.Allowed, Repeated: shown[p],
		}
		if shown[p] = true; !check.Repeated {
			check.Roles, check.Bind, check.Where = entriesOf(p.Reasons, engine.ByRoles), entriesOf(p.Reasons, engine.ByBind), entriesOf(p.Reasons, engine.ByWhere)
			check.Upstream, check.Why, check.Parents = p.BackendRequests, whyRefused(p), parentChecksOf(p.Parents, shown)
		}
		checks = append(checks, check)
	}
	return checks
}

func whyRefused(p *engine.TracedParent) string {
	switch {
	case p.Allowed == nil || *p.Allowed:
		return ""
	case !p.MayCall():
		return "the caller's roles may not call it"
	case p.Refusal != nil:
		return p.Refusal.Detail
	case p.IsAbsent:
		return "the backend has no such record"
	case p.InCycle:
		return "its parents form a cycle"
	case p.BackendRequests == nil:
		return "its request cannot be filled in"
	}
	return ""
}

func fetchedClaimOf(claim *engine.TracedClaim, target route.Target) FetchedClaim {
	target.Action = claim.Action
	return FetchedClaim{
		Name: claim.Rule.Name.Text, At: claim.Rule.Name.At, Action: target.String(), Upstream: claim.BackendRequest,
		Values: claim.Values, Missing: claim.IsMissing, Failed: !claim.IsKnown,
	}
}
