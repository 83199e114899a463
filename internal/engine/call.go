package engine

import (
	"sync"

	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/lib/header"
	"github.com/iogate/iogate/internal/policy"
	"github.com/iogate/iogate/internal/route"
)

// call is the working state behind a Pending and its Permit. Check and Resolve write to it, and nothing does after Resolve.
type call struct {
	admitted   Admitted
	policy     policy.Policy // the admitted policy, narrowed to the roles that BIND and WHERE let through
	decision   *Decision     // nil unless the request has a Journal
	pathFields []route.Field // the parameters of the caller's URL, for building links

	transformed, transformedIfJSON bool // copied from Input

	// The request that the backend gets. The body is in fields.
	fields   input.Checked
	method   string
	target   []byte
	isUpload bool // the caller's body is streamed to the backend as it arrives

	interrupt func() // makes a blocked read of that upload fail

	upgrade   *upgrade       // nil unless the call opens a WebSocket
	records   *recordCheck   // nil unless the action has WHERE, BIND or LOOKUP
	dryRun    *call          // in audit mode, the same call under WHERE and BIND; it is never sent
	lookupFor *policy.Policy // on a lookup, the policy of the write that needs the record
	isUndo    bool

	resolved bool
	refusal  error // the result of Resolve

	// generation counts the releases of this pooled struct, so that a handle to an earlier call is detected.
	generation uint64
}

var calls = sync.Pool{New: func() any { return &call{} }}

func newCall(a *Admitted, in *Input) *call {
	c := calls.Get().(*call)
	c.admitted, c.policy, c.pathFields = *a, a.policy, in.Path
	// CREATES reads the new record's id from the response.
	c.transformed, c.transformedIfJSON = in.Transformed, in.TransformedIfJSON || a.request.Creates()
	c.method = c.backendMethod()
	if a.request.Upgrade {
		c.upgrade = &upgrade{request: in.Request, key: header.NewSocketKey()}
	}
	if a.policy.JudgesRecords() {
		c.records = &recordCheck{strict: in.Strict}
	}
	return c
}

func (c *call) release() {
	if c.dryRun != nil {
		c.dryRun.release()
	}
	c.fields.Reset()
	c.admitted, c.policy, c.decision, c.pathFields = Admitted{}, policy.Policy{}, nil, nil
	c.upgrade, c.records, c.dryRun, c.lookupFor = nil, nil, nil, nil
	c.interrupt, c.isUndo, c.resolved, c.refusal = nil, false, false, nil
	c.generation++
	calls.Put(c)
}

// handle refers to a pooled call. Using a handle after its call was released panics, since the memory may by then hold another caller's request.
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

func (c *call) backendMethod() string {
	method, mapping := c.admitted.request.Method, c.admitted.request.Target.Action.Rule.Upstream
	if method == "HEAD" && !c.passesThrough() {
		method = "GET" // the Content-Length is that of the filtered body, so the body is needed
	}
	if mapping != nil && mapping.Method != "" && (method != "HEAD" || mapping.Method != "GET") {
		return mapping.Method
	}
	return method
}

func (c *call) requestLine() string { return c.method + " " + string(c.target) }
