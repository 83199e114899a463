package gateway

import (
	"context"
	"errors"
	"io"
	"net"
	"os"
	"sync"
	"time"
)

const (
	// A stream that lasts this long is watched.
	watchAfter     = 250 * time.Millisecond
	reviewInterval = 400 * time.Millisecond
)

// replyBody streams the backend's body for as long as the caller keeps reading.
type replyBody exchange

func (x *replyBody) Read(p []byte) (int, error) {
	n, err := x.call.Read(p)
	if err != nil {
		x.endWatch() // before the last bytes go out, or it could take the caller's next request
	}
	_ = x.conn.SetWriteDeadline(time.Now().Add(x.Config.Timeouts.Body))
	if err != nil && !errors.Is(err, io.EOF) && !errors.Is(err, os.ErrDeadlineExceeded) {
		x.log.Warn("a stream ended early", "id", string(x.client.RequestID), "action", x.call.String(), "error", err)
	}
	return n, err
}

// stream sends the call's body as it comes. A stream of events has no end of its own, so it ends with stopping.
func (x *exchange) stream(stopping context.Context) {
	x.ctx.Response.ImmediateHeaderFlush = true
	x.ctx.Response.SetBodyStream((*replyBody)(x), x.call.StreamLength())

	if !x.call.StreamsEvents() {
		stopping = context.Background()
	}
	ended, watched := make(chan struct{}), make(chan struct{})
	timer := time.AfterFunc(watchAfter, func() {
		defer close(watched)
		x.watch(stopping, ended)
	})
	x.endWatch = sync.OnceFunc(func() {
		if close(ended); !timer.Stop() {
			<-watched
		}
	})
}

// watch ends a stream whose caller has left, or may no longer have it, even while the backend is quiet.
func (x *exchange) watch(stopping context.Context, ended <-chan struct{}) {
	review := time.NewTicker(reviewInterval)
	defer review.Stop()
	var left <-chan struct{}
	for {
		if left == nil && !x.incoming.unread.Load() { // until then an upload is reading the connection
			var stop func()
			left, stop = watchCaller(x.conn.Conn)
			defer stop()
		}
		select {
		case <-review.C:
			x.call.Review()
			continue
		case <-ended:
		case <-left:
			x.call.Abort()
		case <-stopping.Done():
			x.call.Abort()
		}
		return
	}
}

// watchCaller reads the connection. A quiet backend gives no write that could fail, so only a read shows that the caller has left.
func watchCaller(conn net.Conn) (left <-chan struct{}, stop func()) {
	done := make(chan struct{})
	var swallowed int64
	_ = conn.SetReadDeadline(time.Time{})
	go func() {
		defer close(done)
		swallowed, _ = io.Copy(io.Discard, conn)
	}()
	return done, func() {
		_ = conn.SetReadDeadline(time.Now())
		if <-done; swallowed > 0 {
			_ = conn.Close() // that was the next request, which the caller must send again
		}
	}
}
