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
	"github.com/iogate/iogate/internal/problem"
)

// fill sets the request's line and headers, if HTTP/1.1 could carry them to a backend.
func (r *Request) fill(method, target string, header http.Header) bool {
	if !httpguts.ValidHeaderFieldName(method) || strings.ContainsFunc(target, func(c rune) bool { return c <= ' ' || c == 0x7f }) {
		return false
	}
	r.Method, r.Target = method, target
	return r.Header.AddAll(header)
}

// Question is a request that came by no protocol, from a caller who is already known.
type Question struct {
	Method, Target string
	Host           string
	Header         http.Header
	Body           []byte
	Caller         *auth.Caller
	Address        netip.Addr
}

// Outcome is the gateway's answer to a Question.
type Outcome struct {
	// Decision is about the action that the URL names, and its Refusal is that of the whole request.
	// For a URL that names no action, its Target is empty and it has no Reasons.
	Decision *engine.Decision
	// Calls holds the decision of each call that the request made or tried to make, inner calls included.
	Calls []*engine.Decision

	Status int
	Body   []byte // never compressed
}

// Decided collects the decisions of the question's calls.
func (o *Outcome) Decided(d *engine.Decision) { o.Calls = append(o.Calls, d) }

// Ask serves a question exactly as it would serve a request, and returns the engine's decisions with the response.
func (s *Site) Ask(q Question) (outcome Outcome, err error) {
	x := &Exchange{Request: Request{Host: []byte(cmp.Or(q.Host, "iogate"))}}
	if !x.Request.fill(q.Method, q.Target, q.Header) {
		return outcome, errors.New("the method, the URL and the headers do not make an HTTP request")
	}
	x.begin(context.Background(), s, inMemory{bytes.NewReader(q.Body)})
	defer x.close()
	x.Inbound.Caller, x.Inbound.Address = q.Caller, q.Address
	x.Inbound.Journal.Open(&outcome)
	var refusal *problem.Problem
	if err := x.serveSafely(); err != nil {
		refusal = problem.From(err)
		x.refuse(refusal)
	}
	refusal = cmp.Or(refusal, x.failure)
	x.Inbound.Journal.Close(refusal)

	decision := *x.decisionOfURL(outcome.Calls)
	decision.Refusal = refusal
	outcome.Decision, outcome.Status = &decision, x.Reply.Status
	outcome.Body, err = x.wholeBody()
	return outcome, err
}

// decisionOfURL returns the decision about the action that the URL names. It prefers a call that passed the check, since a dialect may admit an action just to try it.
func (x *Exchange) decisionOfURL(calls []*engine.Decision) (found *engine.Decision) {
	if x.match.Action == nil {
		return &engine.Decision{}
	}
	for _, d := range calls {
		if d.Target == x.match.Target && (found == nil || found.BackendRequest == "" && d.BackendRequest != "") {
			found = d
		}
	}
	if found == nil { // the request ended before admission, as OPTIONS does
		return x.site.pipeline.Describe(engine.Request{Target: x.match.Target, Method: x.Request.Method}, x.Inbound.Caller)
	}
	return found
}

// wholeBody returns a copy of the body that an adapter would write.
func (x *Exchange) wholeBody() ([]byte, error) {
	switch {
	case x.Request.Method == http.MethodHead:
		return nil, nil
	case x.Reply.Stream != nil:
		return io.ReadAll(x.Reply.Stream)
	}
	return bytes.Clone(x.Reply.Body), nil
}

// inMemory is the wire of a Question.
type inMemory struct{ *bytes.Reader }

func (m inMemory) Length() int { return int(m.Size()) }
func (inMemory) Arrived() bool { return true }
func (inMemory) Invite()       {}
func (inMemory) Interrupt()    {}
