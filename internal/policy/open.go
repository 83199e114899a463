package policy

import (
	"slices"

	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/iostate"
)

// OpenFields returns a copy of a policy from Set.Bind that enforces WHERE and BIND, but lets every field through. Audit mode uses it
// under enforce.records. See rules.View.Open.
func (p Policy) OpenFields() Policy {
	p.admitted = p.admitted.Open()
	return p.with(p.admitted)
}

// HasOpenFields reports whether the policy comes from OpenFields.
func (p Policy) HasOpenFields() bool { return p.admitted.Listed() != nil }

// CheckUnlisted refuses a request that the policy lets through only because of OpenFields, if one of its fields could get round WHERE or
// BIND. stored is the record that has been looked up, the zero Record if the call has none, or nil if the lookup is still to come.
// isMessage says that the request is a WebSocket message, which may write any record.
func (p Policy) CheckUnlisted(request *input.Checked, stored *Record, isMessage bool) error {
	if !p.HasOpenFields() || !p.admitted.Scope.LimitsRecords() {
		return nil
	}
	view, rule := p.view, p.action.Rule
	if isMessage {
		view = view.Sure()
	}
	u := input.Unlisted{
		Listed: view.Listed().Request, Tested: slices.Clone(rule.BoundFields()), AwaitsStored: stored == nil,
		IsReplyJudged: !isMessage && request.Reads() && (!rule.JudgesReadFirst() || rule.HasRecords),
	}
	if !isMessage && !request.Reads() {
		u.Keys = p.keyFields()
	}
	if stored != nil {
		u.Stored = stored.record
	}
	for _, reach := range rule.Where {
		u.Tested = append(u.Tested, reach.Where.Fields()...)
		u.TestsAbsence = u.TestsAbsence || reach.Where.FieldsTestedForAbsence() != nil
	}
	return request.CheckUnlisted(u)
}

// keyFields returns the fields of a request that a backend may take for the key of the record to write.
func (p Policy) keyFields() []iostate.Path {
	keys := append([]iostate.Path{{{Name: "id"}}, {{Name: "_id"}}}, p.action.PrimaryKey()...)
	if records := p.action.Rule.Records; len(records) > 0 {
		for _, key := range keys {
			keys = append(keys, slices.Concat(records, key))
		}
	}
	return keys
}
