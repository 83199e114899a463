package edge

import (
	"context"
	"errors"
	"io"
	"os"
	"sync"
	"time"
)

// maxPipelined limits how many bytes of pipelined requests are buffered while a caller waits for a slow response.
const maxPipelined = 64 << 10

// disconnectWatcher is the context of the requests on one HTTP/1.1 connection. It is canceled when the caller disconnects.
// Detecting a disconnect needs a background read, which costs more than a fast call does, so that read starts only when
// Done is called.
type disconnectWatcher struct {
	context.Context
	cancel context.CancelFunc

	mu      sync.Mutex
	request *http1Body // the body of the request being served, or nil between requests
	// stopped is closed when the background read that detects a disconnect has ended. It is nil if no such read was started.
	stopped chan struct{}
	// kept holds the bytes of pipelined requests that arrived while the watcher was reading the connection to detect a disconnect.
	kept []byte
	lost int64 // the number of pipelined bytes that were discarded for exceeding maxPipelined
}

func (w *disconnectWatcher) begin(request *http1Body) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.request = request
}

// Done implements context.Context. It also starts the background read that detects a disconnect, unless the request body
// has yet to be read from the connection.
func (w *disconnectWatcher) Done() <-chan struct{} {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.request != nil && w.stopped == nil && !w.request.unread.Load() {
		conn := w.request.conn
		w.stopped = make(chan struct{})
		_ = conn.SetReadDeadline(time.Time{})
		go w.watch(conn.Conn, int64(maxPipelined-conn.buffered()))
	}
	return w.Context.Done()
}

func (w *disconnectWatcher) watch(conn io.Reader, keep int64) {
	defer close(w.stopped)
	// A read error is ignored here, because the io.Copy below gets the same error.
	w.kept, _ = io.ReadAll(io.LimitReader(conn, keep))
	lost, err := io.Copy(io.Discard, conn)
	w.lost = lost
	if !errors.Is(err, os.ErrDeadlineExceeded) {
		w.cancel()
	}
}

// end stops the background read that detects a disconnect, if one is running. Pipelined bytes that the read received are pushed back
// onto the connection for the next request. If any such bytes had to be discarded, w.lost is positive afterwards.
func (w *disconnectWatcher) end() {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.stopped != nil {
		_ = w.request.conn.SetReadDeadline(time.Now())
		<-w.stopped
		w.request.conn.unread(nil, w.kept)
		w.stopped, w.kept = nil, nil
	}
	w.request = nil
}
