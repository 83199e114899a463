package edge

import (
	"net"
	"runtime"
	"sync"
	"time"

	"github.com/iogate/iogate/internal/lib/buffer"
)

// maxBatch is the most that a batchingConn holds, apart from the batch that it is writing.
const maxBatch = 64 << 10

// batchingConn is the connection that the standard HTTP/2 server writes to. net/http writes a response's head and its body separately,
// each on a new goroutine. batchingConn gathers such writes, so that they share one TLS record and one system call.
type batchingConn struct {
	http2Conn

	mu      sync.Mutex
	changed sync.Cond      // wakes the goroutines that wait for pending or err to change
	pending *buffer.Buffer // nil if there is nothing to write
	err     error          // what Write returns from now on, or nil
}

func newBatchingConn(conn http2Conn) *batchingConn {
	c := &batchingConn{http2Conn: conn}
	c.changed.L = &c.mu
	return c
}

// Write copies p for writeBatches. It blocks while the batch is full.
func (c *batchingConn) Write(p []byte) (written int, err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for written < len(p) && c.err == nil {
		if c.pending == nil {
			c.pending = buffer.Get(maxBatch)
			c.changed.Broadcast()
		}
		n := min(len(p)-written, maxBatch-len(c.pending.B))
		if n == 0 {
			c.changed.Wait()
			continue
		}
		c.pending.B, written = append(c.pending.B, p[written:written+n]...), written+n
	}
	return written, c.err
}

// Close makes writeBatches close the connection after it has written what is left. That may be the end of a response to a slow caller,
// so the usual timeout applies.
func (c *batchingConn) Close() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.err == nil {
		c.err = net.ErrClosed
		c.changed.Broadcast()
	}
	return nil
}

// writeBatches writes to the connection until Close is called or a write fails, and then closes the connection.
// The timeout is for each batch.
func (c *batchingConn) writeBatches(timeout time.Duration) {
	var err error
	for err == nil {
		batch := c.nextBatch()
		if batch == nil {
			break
		}
		_ = c.SetWriteDeadline(time.Now().Add(timeout))
		_, err = c.Conn.Write(batch.B)
		batch.Release()
	}
	_ = c.Close()
	_ = c.http2Conn.Close()
}

// nextBatch waits for something to write. It returns nil when all is written after Close.
func (c *batchingConn) nextBatch() (batch *buffer.Buffer) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for c.pending == nil && c.err == nil {
		c.changed.Wait()
	}
	// Let the goroutines that can run now add their frames first.
	c.mu.Unlock()
	runtime.Gosched()
	c.mu.Lock()

	batch, c.pending = c.pending, nil
	c.changed.Broadcast()
	return batch
}
