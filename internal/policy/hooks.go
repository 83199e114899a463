package policy

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"

	"github.com/iogate/iogate/internal/condition"
	"github.com/iogate/iogate/internal/disclosure"
	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// Call is a successful call that may be delivered to webhook subscribers.
type Call struct {
	// Request is the validated request. It is nil when a stored webhook payload is filtered again.
	Request *input.Checked
	// Stored is the existing record, if any, that the gateway fetched from the backend (LOOKUP) to authorize the call.
	Stored Record
	Reply  Document

	dropped *disclosure.Dropped // is told of the objects that are filtered out of Reply; usually nil
}

// FilterWebhook filters a call's response for one webhook subscriber. data has only what all of the subscriber's policies allow,
// and is nil if they allow nothing or the response is not JSON. deliver is false if the subscriber has no access to the
// call's records, and must not be notified.
func FilterWebhook(call Call, policies ...Policy) (data []byte, deliver bool) {
	policies = slices.Compact(slices.Clone(policies))
	for i, p := range policies {
		if call.Request != nil {
			p, _ = p.WithRequest(call.Request) // after an error, no comparison with the request holds
			policies[i] = p
		}
		if p.readsRecords() {
			// Apply a policy that tests field values first, because an earlier policy could remove the fields that the test needs.
			policies[0], policies[i] = p, policies[0]
		}
	}
	for i, p := range policies {
		if i > 0 && !p.readsRecords() {
			data, _ = p.Filter(nil, Document{data})
			continue
		}
		shown, deliver := p.Noting(call.dropped).filterForSubscriber(call)
		switch {
		case !deliver:
			return nil, false
		case i == 0:
			data = shown
		default:
			data = appendCommon(nil, data, shown)
		}
	}
	return data, true
}

// readsRecords reports whether filtering depends on field values: through a row-level rule (WHERE or BIND), or through a field that
// is shown only under a condition.
func (p Policy) readsRecords() bool { return p.view.Scope != nil || p.view.Response.Varies() }

func (p Policy) filterForSubscriber(call Call) (data []byte, deliver bool) {
	if p.action.Rule.JudgesReadFirst() && p.view.Scope != nil {
		if p = p.boundBy(valuesOfCall(call.Request, call.Stored.record)); p.Binds() || call.Request == nil {
			return nil, false
		}
		var err error
		if p, err = p.JudgeRead(call.Stored, call.Request); err != nil {
			return nil, false
		}
	}
	if p.Binds() {
		reply, _ := rawjson.Parse(call.Reply.text, p.set.depth) // invalid JSON is treated as having no records
		data, count := p.filterBoundRecords(call, reply)
		if count.kept > 0 {
			return data, true
		}
		if count.leftOut > 0 {
			return nil, !count.inList && p.boundBy(valuesIn(call.Stored.record)).CanAccess(call.Stored)
		}
		if p = p.boundBy(valuesOfCall(call.Request, call.Stored.record)); p.Binds() {
			return nil, false
		}
	}
	data, count, err := p.filter(nil, call.Reply)
	if !p.Restricted() || err == nil && count.kept > 0 {
		return data, !errors.Is(err, ErrNoAccess)
	}
	// The response has no record that the subscriber may access. The response may simply be empty, as after a DELETE, so notify the
	// subscriber if they may access the record as it was stored before the call.
	return nil, p.CanAccess(call.Stored)
}

// CanAccess reports whether there is a stored record, and the caller has access to it.
func (p Policy) CanAccess(stored Record) bool {
	if stored.record == nil || p.Binds() {
		return false
	}
	if p.view.Scope == nil {
		return true
	}
	where := p.newWhereCheck(p.view.Scope)
	where.needsAnyRole = true
	return where.Leads(where.matchRecord(stored.record))
}

// filterBoundRecords filters a response for a webhook subscriber, checking each record separately against the row-level rules BIND
// and WHERE. If a record lacks a field that BIND compares with a claim, the field's value is taken from the call's request or stored
// record.
func (p Policy) filterBoundRecords(call Call, reply rawjson.Value) (data []byte, count recordCounts) {
	if reply == nil {
		return nil, count
	}
	s, claimed := p.newSelector(reply, p.view.Scope), p.newClaimedValues()
	ofCall := p.newBinder(claimed, valuesOfCall(call.Request, call.Stored.record))
	s.path = p.recordsOfWrite(reply)
	s.viewOfRecord = func(record rawjson.Value) *rules.View {
		bound := p.newBinder(claimed, func(field iostate.Path) []rawjson.Value {
			own := valuesIn(record)(field)
			if own == nil && len(field) > len(s.path) && s.path.Covers(field) {
				// The field's path starts with the response's envelope, as in data.ownerId, so look for just ownerId in the record.
				own = valuesIn(record)(field[len(s.path):])
			}
			if own != nil {
				return own
			}
			return ofCall.valuesOf(field)
		}).satisfied()
		return s.viewOf(bound.And(s.matchRecord(record)))
	}
	data, count, err := s.run(nil, p.view.Response)
	if err != nil || p.view.Response == nil {
		data = nil
	}
	return data, count
}

// valuesIn returns a function that collects a record's values for a field. Where the field's path crosses an array, it
// collects from every element.
func valuesIn(record rawjson.Value) fieldValues {
	return func(field iostate.Path) (values []rawjson.Value) {
		jsonedit.Any(record, field, func(value rawjson.Value) bool {
			values = append(values, value)
			return false
		})
		return values
	}
}

// valuesOfCall returns a function that collects a field's values from both the stored record and the request, which may be nil. The
// values show who owns the call's records, as ownerId does. If the stored record lacks the field, the request's values are used only if
// every record in the request body sets the field. Otherwise they would not prove who owns all those records.
func valuesOfCall(request *input.Checked, record rawjson.Value) fieldValues {
	return func(field iostate.Path) []rawjson.Value {
		values := valuesIn(record)(field)
		if request == nil || values == nil && !request.GivesEveryRecord(field) {
			return values
		}
		return append(values, request.Values(field)...)
	}
}

// Mark identifies the access rules under which a stored webhook payload was filtered, so that RefilterWebhook can tell whether the
// rules have changed since. The zero value means that the rules are unknown.
type Mark struct {
	// Reach is a hash of the row-level rules (WHERE and BIND) and of the subscriber's claims that those rules read.
	Reach string `json:"reach,omitempty"`
	// Lists identifies the field allowlists. It concatenates one hash (Policy.Fingerprint) for each of the subscriber's policies.
	Lists string `json:"lists,omitempty"`
}

// MarkOf returns the Mark that identifies a webhook subscriber's policies.
func MarkOf(policies ...Policy) (m Mark) {
	for _, p := range policies {
		m.Reach += p.accessKey()
		m.Lists += hex.EncodeToString(p.Fingerprint())
	}
	return m
}

// accessKey returns a hash of the caller's row-level rules (WHERE and BIND) and of the claims that those rules read, over all the
// caller's roles. Two policies with equal keys give access to the same records. The key is empty if the action has neither WHERE nor
// BIND.
func (p Policy) accessKey() string {
	scope := p.admitted.Scope
	if scope == nil {
		return ""
	}
	text := []byte(p.action.Rule.Records.Escaped())
	for _, lender := range scope.Lenders {
		text = fmt.Appendln(text, lender.Leads, lender.Bind)
		if lender.Reach != nil {
			text = fmt.Appendln(text, lender.Reach.Where)
		}
		for _, claim := range lender.Claims() {
			text = fmt.Appendln(text, string(p.claims.Find(claim)))
		}
	}
	if related := p.action.Version.Relationships; p.admitted.Needs.Backend() || p.action.Rule.JudgesReadFirst() {
		text = fmt.Appendln(text, related.Digest(), p.roles.Names(), p.action.Rule.JudgesReadFirst())
		for _, claim := range related.TokenClaims() {
			text = fmt.Appendln(text, string(p.claims.Find(claim)))
		}
	}
	sum := sha256.Sum256(text)
	return hex.EncodeToString(sum[:fingerprintSize])
}

// RefilterWebhook is like FilterWebhook, for a stored payload that was already filtered once. The argument named then identifies the
// rules of that first filtering, and now those of the policies. The payload is filtered again only if the rules have changed since. If a rule's condition tests a field
// that the first filtering removed, that rule grants nothing.
func RefilterWebhook(data []byte, then, now Mark, policies ...Policy) (_ []byte, deliver bool) {
	if now == then {
		return data, true
	}
	policies = slices.Clone(policies)
	for i, p := range policies {
		if now.Reach == then.Reach {
			p = p.with(p.view.Sure())
		}
		policies[i] = p.withContext(func(call *callContext) { call.subject = condition.Filtered })
	}
	return FilterWebhook(Call{Reply: Document{data}}, policies...)
}
