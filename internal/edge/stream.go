package edge

import (
	"errors"
	"io"
	"os"
	"sync"
	"time"

	"github.com/iogate/iogate/internal/proxy"
)

// watchAfter is how long a streamed response runs before a goroutine (stream.watch) starts to check for a disconnected or no longer
// authorized caller. Shorter streams avoid the cost of that goroutine.
const watchAfter = 250 * time.Millisecond

// stream is a response body that is forwarded to the caller as it arrives from the backend, instead of being buffered.
type stream struct {
	exchange *Exchange
	body     *proxy.Stream
	endWatch func()
}

func (x *Exchange) startStream(body *proxy.Stream) {
	s := &stream{exchange: x, body: body}
	ended, watched := make(chan struct{}), make(chan struct{})
	timer := time.AfterFunc(watchAfter, func() {
		defer close(watched)
		s.watch(ended)
	})
	s.endWatch = sync.OnceFunc(func() {
		close(ended)
		if !timer.Stop() {
			<-watched
		}
	})
	x.stream, x.Reply.Stream, x.Reply.Length = s, s, body.Length
}

func (s *stream) Read(p []byte) (int, error) {
	n, err := s.body.Read(p)
	if x := s.exchange; err != nil && !errors.Is(err, io.EOF) && !errors.Is(err, os.ErrDeadlineExceeded) && x.ctx.Err() == nil {
		x.log().Warn("a stream ended early", "id", string(x.Inbound.RequestID), "action", x.match.String(), "error", err)
	}
	return n, err
}

// watch aborts the stream if the caller disconnects, and periodically checks that the caller is still authorized. It runs
// on its own goroutine until ended is closed, so it works even while the backend sends nothing.
func (s *stream) watch(ended <-chan struct{}) {
	review := time.NewTicker(proxy.ReviewInterval)
	defer review.Stop()
	for {
		select {
		case <-ended:
			return
		case <-s.exchange.ctx.Done():
			s.body.Abort()
			return
		case <-review.C:
			s.body.Review()
		}
	}
}
