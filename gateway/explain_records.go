package gateway

import (
	"cmp"
	"slices"

	"github.com/iogate/iogate/internal/auth"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// Reach is an entry of WHERE or BIND that a caller has.
type Reach struct {
	Condition string           `json:"condition"`
	Role      string           `json:"role"`
	At        iostate.Position `json:"at"`
	Holds     *bool            `json:"holds,omitempty"`   // of the Question's Record, if it has one
	Lacking   []string         `json:"lacking,omitempty"` // the claims that it reads, and the caller lacks
}

func conditionText(condition *iostate.Condition) string {
	if condition == nil {
		return ""
	}
	return condition.String()
}

// addRecords adds what WHERE and BIND say of the caller, and makes the entry that decides the explanation's line.
func (e *Explanation) addRecords(action *rules.Action, view *rules.View, caller *auth.Caller, record []byte) {
	e.Records, e.Lookup, e.Preserve = action.Rule.Records.Escaped(), action.Rule.Lookup.Text, action.Rule.Preserve
	if !e.Allowed && action.Rule.LooksUp() {
		e.Upstream = "" // it was built, and never sent
	}
	if view.Scope == nil {
		return
	}
	add := func(to *[]Reach, entry Reach, claims []string) {
		entry.Lacking = slices.DeleteFunc(claims, func(name string) bool {
			value := caller.Claims.Find(name)
			return value != nil && string(value) != "null"
		})
		if !slices.ContainsFunc(*to, func(other Reach) bool { return other.At == entry.At }) {
			*to = append(*to, entry)
		}
	}
	for _, lender := range view.Scope.Lenders {
		if reach := lender.Reach; reach != nil && lender.Leads {
			entry := Reach{Condition: reach.Where.String(), Role: reach.Role.Text, At: reach.Role.At}
			if record != nil {
				entry.Holds = new(reach.Where.Holds(record, caller.Claims))
			}
			add(&e.Where, entry, reach.Where.Claims())
		}
		if binding := lender.Bind; binding != nil && lender.Leads {
			add(&e.Bind, Reach{Condition: binding.String(), Role: binding.Role.Text, At: binding.Role.At}, rules.Lender{Bind: binding}.Claims())
		}
	}
	if e.Where == nil && action.Rule.Where != nil {
		e.Where = []Reach{{Condition: "false", Role: "no entry", At: action.Rule.Where[0].Role.At}}
	}
	e.At = cmp.Or(e.decidingLine(), e.At)
}

func (e *Explanation) decidingLine() *iostate.Position {
	forbidden := e.Code == problem.Forbidden.Code
	switch {
	case e.Bind != nil && (forbidden && e.Fields != nil || e.Allowed && e.Where == nil):
		return &e.Bind[0].At
	case e.Where == nil || !e.Allowed && !forbidden && e.Code != problem.NotFound.Code:
		return nil
	}
	decides := func(entry Reach) bool { return entry.Condition == "true" || entry.Holds != nil && *entry.Holds }
	return &e.Where[max(slices.IndexFunc(e.Where, decides), 0)].At
}
