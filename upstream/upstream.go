// Package upstream sends requests to backends over pooled connections.
package upstream

import (
	"context"
	"errors"
	"net"
	"net/url"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"time"
)

// ErrTimeout is a backend that did not answer in time. It may have acted.
var ErrTimeout = errors.New("the backend did not answer in time")

// ErrUnreachable is a request that was never sent, because no host took a connection.
var ErrUnreachable = errors.New("no connection to the backend")

// Pools holds the connections to every host. It outlives a reload. The zero value is ready.
type Pools struct {
	// Dial opens a connection; a net.Dialer does if it is nil.
	Dial func(ctx context.Context, network, address string) (net.Conn, error)

	mu    sync.Mutex
	hosts map[string]*host
}

// Backend returns the backend that those http or https URLs serve.
func (p *Pools) Backend(urls []*url.URL) *Backend {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.hosts == nil {
		p.hosts = map[string]*host{}
	}
	backend := &Backend{}
	for _, u := range urls {
		key := u.Scheme + "://" + u.Host
		if p.hosts[key] == nil {
			p.hosts[key] = newHost(u, p.Dial)
		}
		backend.members = append(backend.members, member{p.hosts[key], strings.TrimRight(u.EscapedPath(), "/")})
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
	now := time.Now()
	deadline := now.Add(req.Timeout)
	fresh := false
	for {
		m, c, err := b.connect(req, now, deadline, fresh)
		if err != nil {
			return err
		}
		if err = resp.exchange(c, m.base, req, deadline); err == nil {
			return nil
		}
		if own, ok := errors.AsType[abandoned](err); ok {
			return own.error
		}
		if errors.Is(err, os.ErrDeadlineExceeded) {
			return ErrTimeout
		}
		if fresh || !req.repeatable() {
			return err
		}
		fresh = true
	}
}

func (b *Backend) connect(req *Request, now, deadline time.Time, fresh bool) (*member, *conn, error) {
	first := b.leastBusy()
	failures := ErrUnreachable
	for i := range b.members {
		m := &b.members[(first+i)%len(b.members)]
		c, err := m.acquire(now, deadline, fresh, req.repeatable())
		if err == nil {
			return m, c, nil
		}
		if failures = errors.Join(failures, err); !time.Now().Before(deadline) {
			return nil, nil, errors.Join(ErrTimeout, failures)
		}
	}
	return nil, nil, failures
}

// leastBusy takes turns among the members with the fewest calls in flight.
func (b *Backend) leastBusy() int {
	if len(b.members) < 2 {
		return 0
	}
	start := int(b.turn.Add(1) % uint32(len(b.members)))
	best := start
	for i := range b.members {
		if at := (start + i) % len(b.members); b.members[at].inFlight.Load() < b.members[best].inFlight.Load() {
			best = at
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
		if u.Host != "" && !strings.EqualFold(address(u), m.address) && !strings.EqualFold(u.Host, m.name) {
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
