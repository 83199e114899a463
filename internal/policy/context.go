package policy

import (
	"github.com/iogate/iogate/internal/condition"
	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/lib/rawjson"
)

// callContext is what conditions know of one particular call, besides the claims of the caller's credentials. It never changes.
type callContext struct {
	facts   condition.Facts
	request map[string]rawjson.Value
	subject condition.Subject
	witness Witness
}

// withContext returns the policy with a changed copy of its callContext.
func (p Policy) withContext(change func(*callContext)) Policy {
	var call callContext
	if p.call != nil {
		call = *p.call
	}
	change(&call)
	p.call = &call
	return p
}

func (p Policy) conditionContext() condition.Context {
	if p.call == nil {
		return condition.Context{Claims: *p.claims}
	}
	return condition.Context{Claims: *p.claims, Facts: p.call.facts, Request: p.call.request, Subject: p.call.subject}
}

// AsksBackend reports whether a decision under the policy may depend on ALLOWED_BY or on a claim that CLAIMS defines.
// Without WithFacts, no such test holds.
func (p Policy) AsksBackend() bool {
	if p.admitted.Needs.Backend() {
		return true
	}
	// PRESERVE works out what the caller sees of the record, through the lists of the lookup.
	return p.action.Rule.Preserve && !p.unlisted && p.action.Lookup().View(p.roles).Needs.Backend()
}

// VariesWithBackend reports whether the result of filtering a response can change with what the backend says of parents or claims.
func (p Policy) VariesWithBackend() bool { return p.view.Needs.Backend() }

// WithFacts returns the policy with a source of facts about parents and claims. Every method of the result may then ask for a fact
// through Facts.Need. A result that was produced while it did so is not final, and must be thrown away.
func (p Policy) WithFacts(facts condition.Facts) Policy {
	if facts == nil {
		return p
	}
	return p.withContext(func(call *callContext) { call.facts = facts })
}

// WithRequest returns the policy with a copy of the request's fields that its conditions compare with.
// It fails if the request has several values for such a field, or has it where the backend may not read it.
func (p Policy) WithRequest(request *input.Checked) (Policy, error) {
	if p.view.Needs.Request == nil {
		return p, nil
	}
	values := map[string]rawjson.Value{}
	for _, field := range p.view.Needs.Request {
		value, err := request.OnlyValue(field)
		if err != nil {
			return p, err
		}
		values[field.Escaped()] = value
	}
	return p.withContext(func(call *callContext) { call.request = values }), nil
}

// HasComparedFields reports whether the request still has each field that WithRequest found in it.
func (p Policy) HasComparedFields(request *input.Checked) bool {
	for _, field := range p.admitted.Needs.Request {
		if value, _ := request.OnlyValue(field); value == nil && p.conditionContext().Request[field.Escaped()] != nil {
			return false
		}
	}
	return true
}

// Claim returns one of the caller's claims, or nil if the caller lacks it.
// If the claim comes from the backend and is not known yet, Claim asks for it, and returns nil.
func (p Policy) Claim(name string) rawjson.Value {
	call := p.conditionContext()
	switch {
	case p.action.Version.Relationships.Claim(name) == nil:
		return call.Claims.Find(name)
	case call.Facts == nil:
		return nil
	}
	claim, known := call.Facts.Claim(name)
	if !known {
		call.Facts.Need(condition.Question{Claim: name})
	}
	return claim.Value()
}
