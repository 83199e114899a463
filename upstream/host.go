package upstream

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"math"
	"net"
	"net/url"
	"os"
	"sync/atomic"
	"time"

	"github.com/valyala/fasthttp"

	"github.com/iogate/iogate/internal/lib/address"
	"github.com/iogate/iogate/internal/lib/rawconn"
)

const (
	dialTimeout = 5 * time.Second
	maxIdle     = 10 * time.Second

	// A connection is retired at this age, so that a name that has moved is looked up again.
	maxAge = 30 * time.Second

	// A backend may close an idle connection just as a request sets out, and a
	// write cannot be sent again. So it takes none that has idled this long.
	maxIdleForWrite = 500 * time.Millisecond

	// A read can be sent again, so it spares itself the check on a connection in steady use.
	maxIdleUnchecked = 100 * time.Millisecond
)

// host is one address. fasthttp pools its connections, but does not send on
// them: its client would retry writes, rewrite paths and read bodies unasked.
type host struct {
	name     string // as the Host header has it
	address  string
	client   *fasthttp.HostClient
	inFlight atomic.Int32

	healthPath string
	down       atomic.Bool
	failures   atomic.Int32 // in a row
	changed    func(address string, err error)
}

type conn struct {
	net.Conn          // TLS or socket
	socket   net.Conn // under any TLS
	host     *host
	used     bool
	keep     func() // returns it to the pool
	discard  func()
}

func (p *Pools) newHost(u *url.URL, settings Settings) *host {
	dial := p.Dial
	if dial == nil {
		dial = new(net.Dialer).DialContext
	}
	secureConfig := cmp.Or(settings.TLS.Clone(), &tls.Config{MinVersion: tls.VersionTLS12})
	secureConfig.ServerName = cmp.Or(secureConfig.ServerName, u.Hostname())
	at := address.Of(u)
	h := &host{name: at.Host, address: at.Dial, healthPath: settings.HealthPath, changed: p.HealthChanged}
	h.client = &fasthttp.HostClient{
		Addr:                h.address,
		MaxConns:            math.MaxInt32,
		MaxIdleConnDuration: maxIdle,
		ConnPoolStrategy:    fasthttp.LIFO,
		DialTimeout: func(_ string, timeout time.Duration) (net.Conn, error) {
			ctx, cancel := context.WithTimeout(context.Background(), min(timeout, dialTimeout))
			defer cancel()
			dialled, err := dial(ctx, at.Network, at.Dial)
			if err != nil {
				return nil, err
			}
			plain := rawconn.Direct(dialled)
			if u.Scheme != "https" {
				return &conn{Conn: plain, socket: plain, host: h}, nil
			}
			secure := tls.Client(plain, secureConfig)
			if err := secure.HandshakeContext(ctx); err != nil {
				_ = plain.Close()
				return nil, err
			}
			return &conn{Conn: secure, socket: plain, host: h}, nil
		},
	}
	return h
}

// acquire returns a connection that is fit for the request; with fresh, one never used.
func (h *host) acquire(now, deadline time.Time, fresh, repeatable bool) (*conn, error) {
	for {
		pooled, err := h.client.AcquireConn(max(deadline.Sub(now), 1), false)
		if err != nil {
			return nil, err
		}
		c := pooled.Conn().(*conn)
		if !c.used {
			c.used = true
			c.keep, c.discard = func() { h.client.ReleaseConn(pooled) }, func() { h.client.CloseConn(pooled) }
		} else if fresh || now.Sub(pooled.CreatedTime()) > maxAge || !c.fit(now.Sub(pooled.LastUseTime()), repeatable) {
			c.discard()
			continue
		}
		h.inFlight.Add(1)
		return c, nil
	}
}

func (c *conn) fit(idle time.Duration, repeatable bool) bool {
	if repeatable {
		return idle < maxIdleUnchecked || c.quiet()
	}
	return idle < maxIdleForWrite && c.quiet()
}

func (c *conn) quiet() bool {
	if isQuiet, known := rawconn.Quiet(c.socket); known {
		return isQuiet
	}
	return quiet(c.socket)
}

func (c *conn) release(reusable bool) {
	c.host.inFlight.Add(-1)
	if reusable {
		c.keep()
	} else {
		c.discard()
	}
}

// quietByRead is quiet for a connection that cannot be read without waiting.
func quietByRead(socket net.Conn) bool {
	var one [1]byte
	_ = socket.SetReadDeadline(time.Now().Add(100 * time.Microsecond))
	_, err := socket.Read(one[:])
	return errors.Is(err, os.ErrDeadlineExceeded)
}
