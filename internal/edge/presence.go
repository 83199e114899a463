package edge

import (
	"context"
	"errors"
	"io"
	"os"
	"sync"
	"time"
)

// maxPipelined bounds what is kept of the requests that a caller sends while it waits for a slow reply.
const maxPipelined = 64 << 10

// presence is the context of the requests on one HTTP/1.1 connection. It ends when the caller hangs up.
// Only a read shows that, and costs more than a quick call does, so reading starts when Done is called.
type presence struct {
	context.Context
	leave context.CancelFunc

	mu      sync.Mutex
	request *incoming     // the one being answered, or nil
	watched chan struct{} // closed when the watch has ended; nil without one
	kept    []byte
	lost    int64
}

func (p *presence) begin(request *incoming) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.request = request
}

// Done starts the watch, unless a body is still being read from the connection.
func (p *presence) Done() <-chan struct{} {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.request != nil && p.watched == nil && !p.request.unread.Load() {
		conn := p.request.conn
		p.watched = make(chan struct{})
		_ = conn.SetReadDeadline(time.Time{})
		go p.watch(conn.Conn, int64(maxPipelined-conn.waiting()))
	}
	return p.Context.Done()
}

func (p *presence) watch(conn io.Reader, keep int64) {
	defer close(p.watched)
	p.kept, _ = io.ReadAll(io.LimitReader(conn, keep)) // the copy meets the same error
	lost, err := io.Copy(io.Discard, conn)
	p.lost = lost
	if !errors.Is(err, os.ErrDeadlineExceeded) {
		p.leave()
	}
}

// end stops any watch, and gives the connection back what it read. If that was too much to keep, p.lost says so.
func (p *presence) end() {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.watched != nil {
		_ = p.request.conn.SetReadDeadline(time.Now())
		<-p.watched
		p.request.conn.unread(nil, p.kept)
		p.watched, p.kept = nil, nil
	}
	p.request = nil
}
