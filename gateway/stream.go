package gateway

import (
	"context"
	"errors"
	"io"
	"os"
	"sync"
	"time"
)

// A stream that lasts this long is watched for its caller's leaving.
const watchAfter = 250 * time.Millisecond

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

	// A quiet backend gives no write that could fail, so only a read shows that the caller has left.
	conn, abort := x.conn.Conn, x.call.Abort
	ended, watched := make(chan struct{}), make(chan struct{})
	if !x.call.StreamsEvents() {
		stopping = context.Background()
	}
	timer := time.AfterFunc(watchAfter, func() {
		defer close(watched)
		for x.incoming.unread.Load() { // an upload is still reading the connection
			select {
			case <-ended:
				return
			case <-time.After(watchAfter):
			}
		}
		_ = conn.SetReadDeadline(time.Time{})
		interrupted := make(chan struct{})
		go func() {
			defer close(interrupted)
			select {
			case <-ended:
			case <-stopping.Done():
			}
			_ = conn.SetReadDeadline(time.Now())
		}()
		swallowed, _ := io.Copy(io.Discard, conn)
		abort()
		<-interrupted
		if swallowed > 0 {
			_ = conn.Close() // that was the next request, which the caller must send again
		}
	})
	x.endWatch = sync.OnceFunc(func() {
		if close(ended); !timer.Stop() {
			<-watched
		}
	})
}
