package policy

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"

	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// Call is a successful call that subscribers may hear of.
type Call struct {
	Request *input.Checked // nil for an event that was stored
	Stored  Record         // what its lookup found
	Reply   Document
}

// Hear returns what all of a subscriber's policies show of a call's reply, which is nil if that is nothing or it is not JSON.
// The subscriber does not hear of a call for records that are not its own.
func Hear(call Call, policies ...Policy) (data []byte, hears bool) {
	policies = slices.Compact(slices.Clone(policies))
	for i, p := range policies {
		if p.readsRecords() {
			policies[0], policies[i] = p, policies[0] // it needs the fields that another would take away
		}
	}
	for i, p := range policies {
		if i > 0 && !p.readsRecords() {
			data, _ = p.Filter(nil, Document{data})
			continue
		}
		shown, hears := p.hear(call)
		switch {
		case !hears:
			return nil, false
		case i == 0:
			data = shown
		default:
			data = appendCommon(nil, data, shown)
		}
	}
	return data, true
}

// readsRecords reports whether what the policy shows depends on values.
func (p Policy) readsRecords() bool { return p.view.Scope != nil || p.view.Response.Varies() }

func (p Policy) hear(call Call) (data []byte, hears bool) {
	if p.Binds() {
		reply, _ := rawjson.Parse(call.Reply.text, p.set.depth) // what does not parse has no records
		data, count := p.hearEach(call, reply)
		if count.kept > 0 {
			return data, true
		}
		if count.leftOut > 0 {
			return nil, !count.inList && p.boundBy(valuesIn(call.Stored.record)).reaches(call.Stored)
		}
		if p = p.boundBy(valuesOfCall(call.Request, call.Stored.record)); p.Binds() {
			return nil, false
		}
	}
	data, count, err := p.filter(nil, call.Reply)
	if !p.Restricted() || err == nil && count.kept > 0 {
		return data, !errors.Is(err, ErrOutOfReach)
	}
	// The reply to a DELETE may not say whose record it was.
	return nil, p.reaches(call.Stored)
}

func (p Policy) reaches(stored Record) bool {
	return stored.record != nil && !p.Binds() && (p.view.Scope == nil || p.view.Scope.Leads(p.reach().of(stored.record)))
}

// hearEach holds each record of a reply to BIND and WHERE by itself. A record that lacks a bound field takes the call's value for it.
func (p Policy) hearEach(call Call, reply rawjson.Value) (data []byte, count tally) {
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
				own = valuesIn(record)(field[len(s.path):]) // BIND names the field as a wrapped request has it
			}
			if own != nil {
				return own
			}
			return ofCall.valuesOf(field)
		}).satisfied()
		return s.viewOf(bound.And(s.of(record)))
	}
	data, count, err := s.run(nil, p.view.Response)
	if err != nil || p.view.Response == nil {
		data = nil
	}
	return data, count
}

// valuesIn gives the values that a record has for a field, in every element of the lists on the field's path.
func valuesIn(record rawjson.Value) fieldValues {
	return func(field iostate.Path) (values []rawjson.Value) {
		jsonedit.Any(record, field, func(value rawjson.Value) bool {
			values = append(values, value)
			return false
		})
		return values
	}
}

// valuesOfCall gives the values that a request, which may be nil, and its one record have for a field. They must all be the
// subscriber's. The request's values alone show whose the call is only if the request has them for each of its records.
func valuesOfCall(request *input.Checked, record rawjson.Value) fieldValues {
	return func(field iostate.Path) []rawjson.Value {
		values := valuesIn(record)(field)
		if request == nil || values == nil && !request.GivesEveryRecord(field) {
			return values
		}
		return append(values, request.Values(field)...)
	}
}

// Mark says under which rules data was filtered for a subscriber. The zero value is none that are known.
type Mark struct {
	Reach string `json:"reach,omitempty"` // of WHERE and BIND
	Lists string `json:"lists,omitempty"`
}

// MarkOf returns the mark of a subscriber's policies.
func MarkOf(policies ...Policy) (m Mark) {
	for _, p := range policies {
		m.Reach += p.ReachKey()
		m.Lists += hex.EncodeToString(p.Fingerprint())
	}
	return m
}

// ReachKey is equal for two policies only if WHERE and BIND say the same of their callers, as they were admitted.
// It is empty if neither says anything.
func (p Policy) ReachKey() string {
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
	sum := sha256.Sum256(text)
	return hex.EncodeToString(sum[:fingerprintSize])
}

// HearAgain is Hear for data that was filtered under rules that may have narrowed since.
// The fields that a condition reads may be gone from it, and then that grants nothing.
func HearAgain(data []byte, then Mark, policies ...Policy) (_ []byte, hears bool) {
	now := MarkOf(policies...)
	if now == then {
		return data, true
	}
	if now.Reach == then.Reach {
		policies = slices.Clone(policies)
		for i, p := range policies {
			policies[i] = p.with(p.view.Sure())
		}
	}
	return Hear(Call{Reply: Document{data}}, policies...)
}
