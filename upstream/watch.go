package upstream

import (
	"context"
	"time"

	"github.com/iogate/iogate/internal/lib/rawconn"
)

// watchAfter is how long a reply may take before the request's context is watched.
const watchAfter = 250 * time.Millisecond

// watch stands for a connection, and closes it if the request's context ends. Watching
// costs more than a quick call does, so it starts only when an early deadline has passed.
type watch struct {
	ctx      context.Context
	conn     *conn
	deadline time.Time // the request's own
	waiting  bool      // reads have the early deadline
	stop     func() bool
}

func (w *watch) begin(ctx context.Context, c *conn, req *Request, now, deadline time.Time) {
	*w = watch{ctx: ctx, conn: c, deadline: deadline}
	early := now.Add(watchAfter)
	w.waiting = !req.isLarge() && early.Before(deadline)
	if w.waiting {
		_ = c.SetReadDeadline(early)
		return
	}
	_ = c.SetDeadline(deadline) // on a closed connection the write fails too
	w.start()
}

func (w *watch) start() {
	if w.ctx == context.Background() {
		return
	}
	plain := w.conn.socket
	w.stop = context.AfterFunc(w.ctx, func() { _ = plain.Close() })
}

// Write writes a whole request. The early deadline bounds what Ask may wait in vain.
func (w *watch) Write(p []byte) (int, error) {
	if !w.waiting {
		return w.conn.Write(p)
	}
	asked := rawconn.Ask(w.conn.Conn, p)
	if asked == len(p) {
		return asked, nil
	}
	_ = w.conn.SetWriteDeadline(w.deadline)
	n, err := w.conn.Write(p[asked:])
	return asked + n, err
}

func (w *watch) Read(p []byte) (int, error) {
	n, err := w.conn.Read(p)
	if err == nil || !w.waiting || !isTimeout(err) {
		return n, err
	}
	w.waiting = false
	w.start()
	_ = w.conn.SetReadDeadline(w.deadline)
	return w.conn.Read(p)
}

// end stops watching, and reports whether the connection is still open.
func (w *watch) end() bool {
	open := w.stop == nil || w.stop()
	*w = watch{}
	return open
}
