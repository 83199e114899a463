// Package transport carries a permitted request to a backend over the network, or to an http.Handler in the same process.
// Apart from the engine, only this package touches a backend's unfiltered bytes. It returns them in types that only the engine can open.
package transport

import (
	"context"
	"errors"
	"time"

	"github.com/valyala/fasthttp"

	"github.com/iogate/iogate/internal/engine"
	"github.com/iogate/iogate/internal/lib/buffer"
	"github.com/iogate/iogate/internal/lib/coding"
	"github.com/iogate/iogate/internal/lib/header"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/upstream"
)

// Transport sends requests to one backend, and tracks the health of that backend's hosts.
type Transport interface {
	// RoundTrip sends the permit's request and reads the head of the response, using the trip's memory. The response
	// is valid until the trip is closed. The call is abandoned when ctx ends. An error is a *problem.Problem.
	RoundTrip(ctx context.Context, permit engine.Permit, trip *Trip) (*engine.Sealed, error)
	// Probe checks the health of the hosts that are down or that have a health-check path. If all is true, it checks every host.
	Probe(ctx context.Context, all bool)
	// Health returns the last known state of each host.
	Health() []upstream.Health
}

// Trip holds one request and its response. It can be reused after Close, and its zero value is ready to use.
type Trip struct {
	// TraceParent is the W3C trace context that the backend gets, or nil.
	TraceParent []byte
	// NeverSent says that RoundTrip failed before any host had accepted a connection.
	NeverSent bool

	request      upstream.Request
	response     upstream.Response
	decompressed *buffer.Buffer
	sealed       engine.Sealed

	cancelHandler func(after time.Duration) // nil unless an in-process handler produces the response
}

// prepare copies the permit's request into the trip.
func (t *Trip) prepare(permit engine.Permit) *upstream.Request {
	r, body := &t.request, permit.Body()
	r.Method, r.Host, r.Upgrade = permit.Method(), permit.Host(), permit.Request().Upgrade
	r.Target, r.Header = permit.AppendTarget(r.Target[:0]), permit.AppendHeader(r.Header[:0], t.TraceParent)
	r.Body, r.Stream, r.StreamLength, r.Interrupt = body.Bytes, body.Stream, body.StreamLength, body.Interrupt
	r.Timeout, r.MaxBuffered = permit.Timeout(), permit.MaxBuffered()
	return r
}

// seal returns the trip's response as an engine.Sealed, whose body only the engine can read.
// err is the error from sending the request. If it is not nil, seal returns it as a *problem.Problem instead.
func (t *Trip) seal(err error) (*engine.Sealed, error) {
	if t.NeverSent = err != nil && errors.Is(err, upstream.ErrUnreachable); err != nil {
		return nil, t.problemOf(err)
	}
	t.copyHead(t.response.Header())
	t.sealed.Seal((*body)(t))
	return &t.sealed, nil
}

func (t *Trip) copyHead(head *fasthttp.ResponseHeader) {
	list := &t.sealed.Header
	t.sealed.Status, list.Fields = head.StatusCode(), list.Fields[:0]
	for name, value := range head.All() {
		list.Fields = append(list.Fields, header.Field{Name: name, Value: value})
	}
}

func (t *Trip) problemOf(err error) error {
	if refusal, ok := errors.AsType[*problem.Problem](err); ok {
		return refusal // an upload failed its check while it was being sent
	}
	if errors.Is(err, upstream.ErrTimeout) {
		return problem.UpstreamTimeout.New("the backend did not answer within %v", t.request.Timeout).Because(err)
	}
	return problem.UpstreamUnreachable.New("the backend could not be reached, or broke off").Because(err)
}

// LiftTimeout lets the body of the response take any time to arrive.
func (t *Trip) LiftTimeout() { t.response.Unbound() }

// Abort makes a read of the response's body fail. It may be called from any goroutine.
func (t *Trip) Abort() { t.response.Abort() }

// Close frees the connection and the response. It may be called more than once.
func (t *Trip) Close() {
	if t.cancelHandler != nil && t.response.Finished() {
		t.cancelHandler(t.request.Timeout)
	} else if t.cancelHandler != nil {
		defer t.cancelHandler(0)
	}
	t.cancelHandler = nil
	t.response.Close()
	t.decompressed.Release()
	t.sealed.Seal(nil)
	r := &t.request
	t.TraceParent, t.decompressed, r.Body, r.Stream, r.Interrupt = nil, nil, nil, nil, nil
}

// DropHeader frees the request's header lines, which Close keeps for reuse.
// Without it, each closed Trip of a batch would hold a copy of the caller's headers.
func (t *Trip) DropHeader() { t.request.Header = nil }

// body adapts a Trip to engine.ResponseBody. It is a separate type so that code which holds a Trip cannot read the unfiltered response.
type body Trip

func (b *body) Length() int                { return b.response.Length() }
func (b *body) Read(p []byte) (int, error) { return b.response.Read(p) }

func (b *body) ReadAll(limit int) ([]byte, error) {
	data, err := b.response.ReadAll(limit)
	if err != nil && errors.Is(err, upstream.ErrTimeout) {
		err = (*Trip)(b).problemOf(err)
	}
	return data, err
}

func (b *body) Decompress(data []byte, encoding string, limit buffer.Limit) (_ []byte, err error) {
	if b.decompressed, err = coding.Decode(data, encoding, limit); err != nil {
		return nil, err
	}
	return b.decompressed.B, nil
}
