package edge

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"io"
	"net/http"
	"net/netip"
	"strings"

	"golang.org/x/net/http/httpguts"

	"github.com/iogate/iogate/internal/auth"
	"github.com/iogate/iogate/internal/engine"
	"github.com/iogate/iogate/internal/proxy"
)

// fill sets the request's method, target and headers. It returns false if any of them is not valid in HTTP/1.1, and so
// could not be forwarded to a backend.
func (r *Request) fill(method, target string, header http.Header) bool {
	if !isValidRequestLine(method, target) {
		return false
	}
	r.Method, r.Target = method, target
	return r.Header.AddAll(header)
}

func isValidRequestLine(method, target string) bool {
	return httpguts.ValidHeaderFieldName(method) && !strings.ContainsFunc(target, func(c rune) bool { return c <= ' ' || c == 0x7f })
}

// Question is an in-memory request for Site.Ask. It names its caller directly instead of carrying credentials.
type Question struct {
	Method, Target string
	Host           string
	Header         http.Header
	Body           []byte
	Caller         *auth.Caller
	Address        netip.Addr
}

// Outcome holds the response to a Question, and the authorization decisions that led to that response.
type Outcome struct {
	// Decision is the authorization decision for the action that the URL names. Its Refusal field holds the error that the whole request
	// ended with, even if that error arose elsewhere. If the URL names no action, its Target and Reasons fields are empty.
	Decision *engine.Decision
	// Calls holds an authorization decision for each action that the request called or tried to call, such as each item of a batch.
	Calls []*engine.Decision

	Status int
	Header http.Header
	Body   []byte // the response body, which is never compressed
}

// Decided implements engine.Observer by appending the decision to o.Calls.
func (o *Outcome) Decided(d *engine.Decision) { o.Calls = append(o.Calls, d) }

// Ask serves an in-memory request with the same routing and authorization as a network request, and returns the response
// together with the engine's decisions.
func (s *Site) Ask(q Question) (outcome Outcome, err error) {
	x := &Exchange{Request: Request{Host: []byte(cmp.Or(q.Host, "iogate"))}}
	if !x.Request.fill(q.Method, q.Target, q.Header) {
		return outcome, errors.New("the method, the URL and the headers do not make an HTTP request")
	}
	x.begin(context.Background(), s, inMemory{bytes.NewReader(q.Body)})
	defer x.close()
	x.Inbound.Caller, x.Inbound.Address = q.Caller, q.Address
	x.Inbound.Journal.OpenFor(&outcome)
	refusal := x.serveOrRefuse(nil)
	x.Inbound.Journal.Close(refusal)

	decision := *x.decisionOfURL(outcome.Calls)
	decision.Refusal = refusal
	outcome.Decision, outcome.Status = &decision, x.Reply.Status
	outcome.Header = http.Header{}
	x.Reply.Header.CopyTo(outcome.Header)
	outcome.Body, err = x.wholeBody()
	return outcome, err
}

// decisionOfURL returns the authorization decision for the action that the URL names. If calls has several decisions for that action, it
// prefers one that led to a backend request. The others may come from a compatibility layer (Dialect) that only tested the caller's
// access, without calling the action.
func (x *Exchange) decisionOfURL(calls []*engine.Decision) (found *engine.Decision) {
	if x.match.Action == nil {
		return &engine.Decision{}
	}
	for _, d := range calls {
		if d.Target == x.match.Target && (found == nil || found.BackendRequest == "" && d.BackendRequest != "") {
			found = d
		}
	}
	if found == nil { // the request ended before authorization began, as an OPTIONS request does
		return x.site.pipeline.Describe(engine.Request{Target: x.match.Target, Method: x.Request.Method}, x.Inbound.Caller)
	}
	return found
}

// wholeBody returns a copy of the response body, reading a streamed body to its end. It returns nil for a HEAD request.
func (x *Exchange) wholeBody() ([]byte, error) {
	switch {
	case x.Request.Method == http.MethodHead:
		return nil, nil
	case x.Reply.Stream != nil:
		return io.ReadAll(x.Reply.Stream)
	}
	return bytes.Clone(x.Reply.Body), nil
}

// inMemory implements rawBody for the body of a Question, which is already in memory.
type inMemory struct{ *bytes.Reader }

func (m inMemory) Length() int { return int(m.Size()) }
func (inMemory) Arrived() bool { return true }
func (inMemory) Invite()       {}
func (inMemory) Interrupt()    {}

// Pipeline returns the proxy pipeline that serves the site's calls.
func (s *Site) Pipeline() *proxy.Pipeline { return s.pipeline }
