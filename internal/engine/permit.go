package engine

import (
	"context"
	"io"
	"net/netip"
	"strconv"
	"time"

	"github.com/iogate/iogate/internal/auth"
	"github.com/iogate/iogate/internal/condition"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/links"
	"github.com/iogate/iogate/internal/policy"
	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/rules"
)

// Permit is a fully authorized call. A transport needs a Permit to send a request, and only the Permit's methods can read the response body.
// Only the engine can make a Permit, and a Permit is read-only. It is valid until the Pending that it came from is released.
type Permit struct{ permitted handle }

// Request returns the call as the caller made it.
func (p Permit) Request() Request { return p.permitted.get().admitted.request }

// Caller returns the authenticated caller, or auth.Anonymous.
func (p Permit) Caller() *auth.Caller { return p.permitted.get().admitted.Caller() }

// CallerAddress returns the caller's IP address.
func (p Permit) CallerAddress() netip.Addr { return p.permitted.get().admitted.head.Address }

// Policy returns the caller's policy, reduced to the roles whose row-level conditions (BIND and WHERE) hold for this call.
func (p Permit) Policy() policy.Policy { return p.permitted.get().policy }

// Method returns the method of the backend's request.
func (p Permit) Method() string { return p.permitted.get().method }

// AppendTarget appends the percent-encoded path and query of the backend's request, without the backend's base path.
func (p Permit) AppendTarget(dst []byte) []byte { return append(dst, p.permitted.get().target...) }

// String returns the method, the path and the query of the backend's request.
func (p Permit) String() string { return p.permitted.get().requestLine() }

// Host returns the Host header of the backend's request, or "" to use the host in the backend's URL.
func (p Permit) Host() string { return p.permitted.get().host() }

func (c *call) host() string {
	a := &c.admitted
	if a.app.host == "" && a.app.KeepsHost(a.request.Target.Controller()) {
		return a.head.ValidHost()
	}
	return a.app.host
}

// Timeout returns how long the backend may take to answer.
func (p Permit) Timeout() time.Duration {
	a := &p.permitted.get().admitted
	return a.app.Timeout(a.request.Target.Action)
}

// MaxBuffered returns the limit on the total bytes that the process holds in body buffers (limits.buffered). A large response to this
// call is refused if it would exceed that limit. The result is 0 if no limit applies.
func (p Permit) MaxBuffered() int64 { return p.permitted.get().bodyLimit().Held }

// Body is the body of the backend's request. At most one of Bytes and Stream is set.
type Body struct {
	// Bytes is shared with the permit, because a copy would double the memory of a large request. It must only be read.
	Bytes []byte
	// Stream writes the body, and may validate an upload while doing so. If Stream fails, the backend request must be aborted.
	Stream func(io.Writer) error
	// StreamLength is the number of bytes that Stream writes, or negative if that is not known.
	StreamLength int
	// Interrupt unblocks a Stream call that is waiting for more of the caller's upload. It may be nil.
	Interrupt func()
}

// Body returns the body of the backend's request.
func (p Permit) Body() Body {
	c := p.permitted.get()
	return Body{c.fields.Body, c.fields.Stream, c.fields.StreamLength, c.interrupt}
}

// Purpose says why a call is made.
type Purpose uint8

// These are the values of Purpose.
const (
	ForCaller Purpose = iota // the caller asked for the call, or it is the UNDO of such a call
	ForLookup                // the call reads the stored record of the caller's call
	ForParent                // the call reads a record for an ALLOWED_BY test
	ForClaim                 // the call reads the value of a claim that CLAIMS defines
)

// fetchesFact reports whether the call reads a parent or a claim for a condition.
func (p Purpose) fetchesFact() bool { return p == ForParent || p == ForClaim }

// Purpose returns why the call is made.
func (p Permit) Purpose() Purpose { return p.permitted.get().purpose }

// Claim returns the claim that the call fetches, or nil unless its purpose is ForClaim.
func (p Permit) Claim() *rules.Claim { return p.permitted.get().claim }

// IsLookup reports whether the call reads a stored record in order to authorize the caller's call.
func (p Permit) IsLookup() bool { return p.Purpose() == ForLookup }

// IsTransformed reports whether an option in the request, such as ?depth=1, will edit the response body after it has been filtered.
func (p Permit) IsTransformed() bool { return p.permitted.get().transformed }

// RecordPolicy returns the policy that will judge the record in the response: the call's own or, for a lookup, that of the call
// which it is made for. The mock backend uses it to make up a record that the caller may access.
func (p Permit) RecordPolicy() policy.Policy {
	c := p.permitted.get()
	if c.lookupFor != nil {
		return *c.lookupFor
	}
	return c.policy
}

// ClaimValuesIn returns the values that a made-up response body would give one of the caller's claims. known has the other claims.
func (p Permit) ClaimValuesIn(body []byte, claim *rules.Claim, known condition.Facts) ([]rawjson.Value, error) {
	return p.Policy().WithFacts(known).ClaimValues(claim, policy.NewDocument(body))
}

// Links returns a rewriter that turns the backend's URLs in the response into the gateway's.
func (p Permit) Links() *links.Rewriter { return p.permitted.get().links() }

func (c *call) links() *links.Rewriter {
	head, target := c.admitted.head, c.admitted.request.Target
	return &links.Rewriter{
		Backends: c.admitted.engine.options.Routes.Backends(target), Call: route.Match{Target: target, Fields: c.pathFields},
		Sent: string(c.target), SentHost: c.host(),
		Scheme: string(head.Scheme), Host: head.ValidHost(), Prefix: head.Prefix, Mount: head.Mount,
		PassesUnknownPaths: c.admitted.engine.options.Routes.PassesUnknownPaths(head.Mount),
	}
}

// PrepareForCache reports whether the filtered response may come from a cache, and go into one. It may not if filtering asks the
// backend about parents. The claims that filtering may need are part of the cache key, so PrepareForCache fetches them.
func (p Permit) PrepareForCache(ctx context.Context) (mayCache bool, _ error) {
	c := p.permitted.get()
	needs := &c.policy.View().Needs
	if needs.Parents {
		return false, nil
	}
	return true, c.facts.settle(ctx, func() error {
		for _, name := range needs.Claims {
			c.policy.Claim(name)
		}
		return nil
	})
}

// AppendCacheKey appends everything about the call that the filtered response may depend on: what the backend is
// sent and how its response is filtered. It leaves out values that differ with every call, such as the request's id.
// Do not reorder the parts: gateway instances of different releases share the cache, and must compute the same keys.
func (p Permit) AppendCacheKey(parts []string, revision string) []string {
	c := p.permitted.get()
	a := &c.admitted
	head, target, mount := a.head, a.request.Target, ""
	if head.Mount != nil {
		mount = head.Mount.Path + "/"
	}
	parts = append(parts,
		c.policy.View().RoleList, string(c.policy.Fingerprint()), revision,
		target.Root(), target.String(), strconv.Itoa(target.Action.Version.Number),
		c.method, string(c.target), c.fields.ContentType, string(c.fields.Body), strconv.FormatBool(c.passesThrough()),
		string(head.Scheme), head.Prefix, mount, string(a.app.appendHeaders(nil, a.Caller())), strconv.FormatBool(c.transformedIfJSON))
	for _, name := range c.policy.View().Needs.Claims {
		parts = append(parts, string(c.policy.Claim(name)))
	}
	return a.sender.AppendTokens(head.AppendCacheKey(parts, c.passesThrough()), head.RawQuery)
}
