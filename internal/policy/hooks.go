package policy

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"

	"github.com/iogate/iogate/internal/lib/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/iostate"
)

// Call is a successful call that subscribers may hear of.
type Call struct {
	Request Request
	Stored  Record // what its lookup found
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
		record := call.Stored.record
		if reply, err := rawjson.Parse(call.Reply.text, p.set.depth); record == nil && err == nil {
			record = recordIn(reply, p.action.Rule.Records)
		}
		if p = p.ofRecord(call.Request, record); p.Binds() {
			return nil, false
		}
	}
	data, count, err := p.filter(nil, call.Reply)
	if !p.Restricted() || err == nil && count.kept > 0 {
		return data, !errors.Is(err, ErrOutOfReach)
	}
	// The reply to a DELETE may not say whose record it was.
	return nil, call.Stored.record != nil && p.view.Scope.Leads(p.reach().of(call.Stored.record))
}

// ofRecord narrows the policy by BIND, to the entries that a request, which may be nil, and its record both agree with.
// Nothing is filled in. If none is satisfied, the policy still Binds.
func (p Policy) ofRecord(request Request, record rawjson.Value) Policy {
	if !p.Binds() {
		return p
	}
	set := p.newBinder(func(field iostate.Path) (values []rawjson.Value) {
		if request != nil {
			values = request.Values(field)
		}
		return slices.AppendSeq(values, recordIn(record, field).Records())
	}).satisfied()
	if !p.view.Scope.Leads(set) {
		return p
	}
	return p.with(p.view.Scope.Bound(set))
}

// appendCommon appends what two filtered copies of one value both have, which may be nothing.
func appendCommon(dst []byte, a, b rawjson.Value) []byte {
	switch kind := a.Kind(); {
	case bytes.Equal(a, b):
		return append(dst, a...)
	case kind != b.Kind():
	case kind == rawjson.Object:
		others := b.ByName()
		dst = append(dst, '{')
		for name, value := range a.Members() {
			if common := appendCommon(nil, value, others[string(name.Text())]); common != nil {
				dst = append(append(append(append(dst, name...), ':'), common...), ',')
			}
		}
		return jsonedit.Close(dst, '}')
	case kind == rawjson.Array:
		return appendElements(dst, a, []rawjson.Value{b}, func(dst []byte, _ int, element rawjson.Value, twins []rawjson.Value) []byte {
			return appendCommon(dst, element, twins[0])
		})
	}
	return dst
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
