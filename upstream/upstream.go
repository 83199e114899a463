// Package upstream sends requests to backends over pooled connections.
package upstream

import (
	"context"
	"crypto/tls"
	"errors"
	"net"
	"net/url"
	"os"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/iogate/iogate/internal/lib/address"
)

// ErrTimeout is a backend that did not answer in time. It may have acted.
var ErrTimeout = errors.New("the backend did not answer in time")

// ErrUnreachable is a request that was never sent, because no host took a connection.
var ErrUnreachable = errors.New("no connection to the backend")

// Pools holds the connections to every host. It outlives a reload. The zero value is ready.
type Pools struct {
	// Dial opens a connection; a net.Dialer does if it is nil.
	Dial func(ctx context.Context, network, address string) (net.Conn, error)
	// HealthChanged is told when a host is left out, with the reason, and with nil when it is back.
	HealthChanged func(address string, err error)

	mu    sync.Mutex
	hosts map[string]*host
}

// Settings is how a backend's hosts are reached. The zero value will do.
type Settings struct {
	TLS        *tls.Config
	TLSID      string // equal for equal TLS settings, whose connections are then shared
	HealthPath string // must answer below 400
}

// Backend returns the backend that those http, https or unix URLs serve.
func (p *Pools) Backend(urls []*url.URL, settings Settings) *Backend {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.hosts == nil {
		p.hosts = map[string]*host{}
	}
	backend := &Backend{}
	for _, u := range urls {
		at := address.Of(u)
		key := strings.Join([]string{u.Scheme, at.Host, at.Dial, settings.TLSID, settings.HealthPath}, " ")
		if p.hosts[key] == nil {
			p.hosts[key] = p.newHost(u, settings)
		}
		backend.members = append(backend.members, member{p.hosts[key], at.Base})
	}
	return backend
}

// CloseIdle closes the connections that no call is using.
func (p *Pools) CloseIdle() {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, h := range p.hosts {
		h.client.CloseIdleConnections()
	}
}

// Backend is one service, on one host or several.
type Backend struct {
	members []member
	turn    atomic.Uint32
}

type member struct {
	*host
	base string
}

// Send sends a request and reads the head of its reply into resp, which the
// caller closes. A host that takes no connection is passed over. A GET or HEAD
// is sent again once if its connection broke, and never after a timeout.
func (b *Backend) Send(req *Request, resp *Response) error {
	return b.SendContext(context.Background(), req, resp)
}

// SendContext is Send for a request that is given up when ctx ends: its connection is closed,
// and Send or the reading of the body fails. A reply that comes at once never looks at ctx.
func (b *Backend) SendContext(ctx context.Context, req *Request, resp *Response) error {
	now := time.Now()
	deadline := now.Add(req.Timeout)
	fresh := false
	for {
		m, c, err := b.connect(req, now, deadline, fresh)
		if err != nil {
			return err
		}
		err = resp.exchange(ctx, c, m.base, req, now, deadline)
		if err != nil && ctx.Err() != nil {
			return ctx.Err() // which says nothing of the host
		}
		if m.noteCall(err); err == nil {
			return nil
		}
		if isFinal, failure := classify(err); isFinal || fresh || !req.repeatable() {
			return failure
		}
		fresh = true
	}
}

// SendOn is SendContext for a connection that the caller has opened, such as one end of a net.Pipe.
// The request is never sent again, and the connection is closed with the Response.
func SendOn(ctx context.Context, connection net.Conn, req *Request, resp *Response) error {
	hangUp := func() { _ = connection.Close() }
	c := &conn{Conn: connection, socket: connection, host: &host{name: "localhost"}, keep: hangUp, discard: hangUp}
	now, unbuffered := time.Now(), *req
	unbuffered.unbuffered = true
	_, failure := classify(resp.exchange(ctx, c, "", &unbuffered, now, now.Add(req.Timeout)))
	return failure
}

// classify returns the error to report for a failed exchange, and whether that error rules out sending the request again.
func classify(err error) (isFinal bool, failure error) {
	if own, ok := errors.AsType[abandoned](err); ok {
		return true, own.error
	}
	if errors.Is(err, os.ErrDeadlineExceeded) {
		return true, ErrTimeout
	}
	return false, err
}

// connect tries each host once: the healthy ones first, and the others rather than none.
func (b *Backend) connect(req *Request, now, deadline time.Time, fresh bool) (*member, *conn, error) {
	failures := ErrUnreachable
	var tried []*member
	for range b.members {
		m := b.choose(tried)
		c, err := m.acquire(now, deadline, fresh, req.repeatable())
		if err == nil {
			return m, c, nil
		}
		m.setHealth(err)
		failures, tried = errors.Join(failures, err), append(tried, m)
		if !time.Now().Before(deadline) {
			return nil, nil, errors.Join(ErrTimeout, failures)
		}
	}
	return nil, nil, failures
}

// choose takes turns among the members with the fewest calls in flight.
func (b *Backend) choose(except []*member) (best *member) {
	if len(b.members) == 1 {
		return &b.members[0]
	}
	load := func(m *member) int64 {
		if m.down.Load() {
			return 1<<32 + int64(m.inFlight.Load())
		}
		return int64(m.inFlight.Load())
	}
	start := int(b.turn.Add(1) % uint32(len(b.members)))
	for i := range b.members {
		if m := &b.members[(start+i)%len(b.members)]; !slices.Contains(except, m) && (best == nil || load(m) < load(best)) {
			best = m
		}
	}
	return best
}

// Relative returns what follows the base path in a URL that names one of the
// backend's hosts or is a bare path, and whether it is either.
func (b *Backend) Relative(location string) (string, bool) {
	u, err := url.Parse(location)
	if err != nil || u.Host == "" && !strings.HasPrefix(location, "/") {
		return "", false
	}
	for _, m := range b.members {
		if u.Host != "" && !strings.EqualFold(address.Of(u).Dial, m.address) && !strings.EqualFold(u.Host, m.name) {
			continue
		}
		path := u.EscapedPath()
		if rest, ok := strings.CutPrefix(path, m.base); ok && (rest == "" || rest[0] == '/') {
			path = rest
		}
		return path + (&url.URL{RawQuery: u.RawQuery, Fragment: u.Fragment}).String(), true
	}
	return "", false
}
