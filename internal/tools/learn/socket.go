package learn

import (
	"io"
	"net"
	"sync"
	"time"

	"github.com/iogate/iogate/internal/lib/buffer"
	"github.com/iogate/iogate/internal/lib/ws"
	"github.com/iogate/iogate/internal/tools/infer"
)

// socket is the backend's end of a WebSocket. It passes the bytes unchanged, and records the messages in a copy of each direction.
type socket struct {
	io.ReadWriteCloser
	fromClient, fromBackend net.Conn // the ends to which the copies are written
	readers                 sync.WaitGroup

	mu       sync.Mutex // guards call
	call     *infer.Call
	recorder *infer.Recorder
}

var messageLimits = ws.Limits{Message: buffer.Limit{Size: maxBody, Held: maxHeld}, Stall: time.Minute}

func watchSocket(backend io.ReadWriteCloser, call *infer.Call, recorder *infer.Recorder) *socket {
	call.OpenSocket()
	recorder.Add(call)
	s := &socket{ReadWriteCloser: backend, call: call, recorder: recorder}
	// Package ws needs a handshake before it reads a client's frames. The answer goes nowhere, so any valid key will do.
	const anyKey = "AAAAAAAAAAAAAAAAAAAAAA=="
	s.fromClient = s.readMessages(true, func(conn net.Conn) (*ws.Peer, error) { return ws.Answer(conn, anyKey, nil, messageLimits) })
	s.fromBackend = s.readMessages(false, func(conn net.Conn) (*ws.Peer, error) { return ws.Resume(conn, messageLimits) })
	return s
}

// readMessages records the messages in the frames that are written to the result, until one is too large or malformed.
func (s *socket) readMessages(fromClient bool, open func(net.Conn) (*ws.Peer, error)) net.Conn {
	from, to := net.Pipe()
	s.readers.Go(func() {
		defer from.Close()
		peer, err := open(listenOnly{from})
		for err == nil {
			var message ws.Message
			if message, err = peer.Read(); err == nil {
				s.mu.Lock()
				s.call.AddMessage(fromClient, message.Binary, message.B)
				s.recorder.Add(s.call)
				s.mu.Unlock()
				message.Release()
			}
		}
	})
	return to
}

// listenOnly discards what a ws.Peer writes, such as its answer to a ping.
type listenOnly struct{ net.Conn }

func (listenOnly) Write(p []byte) (int, error) { return len(p), nil }

func (s *socket) Read(p []byte) (int, error) {
	n, err := s.ReadWriteCloser.Read(p)
	if n > 0 {
		_, _ = s.fromBackend.Write(p[:n]) // An error only says that the copy is no longer read.
	}
	return n, err
}

func (s *socket) Write(p []byte) (int, error) {
	_, _ = s.fromClient.Write(p) // as in Read
	return s.ReadWriteCloser.Write(p)
}

// stop ends the copies, and waits until they have been read. It does nothing if s is nil.
func (s *socket) stop() {
	if s != nil {
		_, _ = s.fromClient.Close(), s.fromBackend.Close() // Closing a pipe cannot fail.
		s.readers.Wait()
	}
}
