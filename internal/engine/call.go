package engine

import (
	"sync"

	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/lib/header"
	"github.com/iogate/iogate/internal/policy"
	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/rules"
)

// call is the state of one backend call, which a Pending and later a Permit refer to. It is read-only once Resolve has returned.
type call struct {
	admitted   Admitted
	policy     policy.Policy // the caller's policy, reduced to the roles whose BIND and WHERE conditions hold
	decision   *Decision     // nil unless the request has a Journal
	pathFields []route.Field // the parameters of the caller's URL, for building links

	// These are Input.Transformed and Input.TransformedIfJSON: whether the response body is edited after it has been filtered.
	transformed, transformedIfJSON bool

	// These describe the request that the backend gets: fields holds the validated body, and target the path and query.
	fields input.Checked
	method string
	target []byte

	interrupt func() // makes a blocked read of the caller's body fail; nil unless that body is streamed to the backend as it arrives

	upgrade *upgrade     // nil unless the call opens a WebSocket
	records *recordCheck // nil unless the action has WHERE, BIND or LOOKUP
	dryRun  *call        // in audit mode, a copy of the call with WHERE and BIND enforced; it is never sent
	// auditRecords is where audit mode reads the parents and claims that the response's conditions need.
	auditRecords Records
	lookupFor    *policy.Policy // if this call reads the stored record for another call, the policy of that call
	isUndo       bool
	// notesStrays is true until drift has been told of the request's fields outside the allowlist.
	notesStrays bool
	// hasInvalidValue says that audit mode lets a value through that its type or its limits would refuse.
	hasInvalidValue bool

	purpose Purpose
	claim   *rules.Claim // the claim that the call fetches, if its purpose is ForClaim
	facts   *facts       // nil unless a decision may need a parent or a claim from the backend

	// These are for the Decision's Report.
	key         *string // the result of requestKey, once that has been called
	isKeyStored bool    // the record of a write is named by the stored record's own key

	resolved bool
	refusal  error // the error that Resolve returns, or nil; valid once resolved is true

	// generation is incremented whenever this struct returns to the pool, so that a stale handle can be detected.
	generation uint64
}

var calls = sync.Pool{New: func() any { return &call{} }}

func newCall(a *Admitted, in *Input) *call {
	c := calls.Get().(*call)
	c.admitted, c.policy, c.pathFields = *a, a.policy, in.Path
	// An action with the CREATES rule needs a JSON response decoded, to build the Location header from the new record's id.
	c.transformed, c.transformedIfJSON = in.Transformed, in.TransformedIfJSON || a.request.Creates()
	c.method = c.backendMethod()
	if a.request.Upgrade {
		c.upgrade = &upgrade{request: in.Request, key: header.NewSocketKey()}
	}
	if a.policy.JudgesRecords() {
		c.records = &recordCheck{strict: in.Strict}
	}
	if a.policy.AsksBackend() {
		c.useFacts(newFacts(a, !a.request.Writes()))
	}
	return c
}

// useFacts makes the call's conditions ask f for parents and claims.
func (c *call) useFacts(f *facts) { c.facts, c.policy = f, c.policy.WithFacts(f) }

func (c *call) release() {
	if c.dryRun != nil {
		c.dryRun.release()
	}
	c.noteStrays(&c.fields) // a check that ran after Check, such as that of a streamed upload, may have found some
	c.fields.Reset()
	c.admitted, c.policy, c.decision, c.pathFields = Admitted{}, policy.Policy{}, nil, nil
	c.upgrade, c.records, c.dryRun, c.lookupFor = nil, nil, nil, nil
	c.interrupt, c.isUndo, c.resolved, c.refusal = nil, false, false, nil
	c.purpose, c.claim, c.facts, c.auditRecords = ForCaller, nil, nil, nil
	c.key, c.isKeyStored, c.notesStrays, c.hasInvalidValue = nil, false, false, false
	c.generation++
	calls.Put(c)
}

// handle refers to a pooled call. Using a handle after its call was released panics,
// since the memory may by then hold another caller's request.
type handle struct {
	call       *call
	generation uint64
}

func (c *call) handle() handle { return handle{c, c.generation} }

func (h handle) get() *call {
	if h.call.generation != h.generation {
		panic("engine: a call is used after its release")
	}
	return h.call
}

// passesThrough reports whether the caller gets the backend's body byte for byte.
func (c *call) passesThrough() bool {
	return c.policy.ShowsAll() && c.admitted.request.IsPlain() && !c.transformed
}

// headNeedsBody reports whether the gateway must fetch the body in order to answer a HEAD. The body decides the length
// of a filtered reply, the status under nullIsAbsent, and under a failure condition whether webhook subscribers are told.
func (c *call) headNeedsBody() bool {
	a := &c.admitted
	return !c.passesThrough() || a.app.NullIsAbsent && !a.request.IsUnknownPath() || a.app.failure != nil && a.request.Target.Action.Hooked()
}

func (c *call) backendMethod() string {
	method, mapping := c.admitted.request.Method, c.admitted.request.Target.Action.Rule.Upstream
	if method == "HEAD" && c.headNeedsBody() {
		method = "GET"
	}
	if mapping != nil && mapping.Method != "" && (method != "HEAD" || mapping.Method != "GET") {
		return mapping.Method
	}
	return method
}

func (c *call) requestLine() string { return c.method + " " + string(c.target) }
