package rig

import (
	"errors"
	"fmt"
	"net/http"
	"testing"
	"time"

	"github.com/fasthttp/websocket"
)

// Socket is a test's end of a WebSocket.
type Socket struct {
	*websocket.Conn
	T      testing.TB
	Header http.Header // of the other end's handshake
}

func newSocket(t testing.TB, conn *websocket.Conn, header http.Header) Socket {
	t.Cleanup(func() { conn.Close() })
	conn.SetReadDeadline(time.Now().Add(time.Minute)) // it only ends a test that would hang
	return Socket{conn, t, header}
}

// AcceptsSockets has the backend take every WebSocket, with those headers in its answer, and returns their ends as they come.
func (b *Backend) AcceptsSockets(t testing.TB, headers ...string) <-chan Socket {
	accepted := make(chan Socket, 16)
	b.Handles(func(w http.ResponseWriter, r *http.Request) {
		answer, upgrader := http.Header{}, websocket.Upgrader{CheckOrigin: func(*http.Request) bool { return true }, EnableCompression: true}
		AddHeaders(answer, headers)
		if conn, err := upgrader.Upgrade(w, r, answer); err == nil {
			accepted <- newSocket(t, conn, r.Header)
		}
	})
	return accepted
}

// TryOpen asks for a WebSocket at /target. Its Conn is nil if the reply is not 101.
func (r *Rig) TryOpen(target string, headers ...string) (Socket, Reply) {
	r.T.Helper()
	header := http.Header{}
	AddHeaders(header, headers)
	dialer := websocket.Dialer{HandshakeTimeout: time.Minute, EnableCompression: true}
	conn, response, err := dialer.Dial("ws://"+r.Address+target, header)
	if err != nil && response == nil {
		r.T.Fatal(err)
	}
	reply := ReadReply(r.T, response)
	if err != nil {
		return Socket{}, reply
	}
	return newSocket(r.T, conn, reply.Header), reply
}

// Open opens a WebSocket through the gateway, and returns both of its ends.
func (r *Rig) Open(target string, headers ...string) (caller, backend Socket) {
	r.T.Helper()
	accepted := r.AcceptsSockets(r.T)
	caller, reply := r.TryOpen(target, headers...)
	if caller.Conn == nil {
		r.T.Fatalf("no socket at %s: %d %s", target, reply.Status, reply.Body)
	}
	return caller, <-accepted
}

// Says sends text messages.
func (s Socket) Says(messages ...string) {
	s.T.Helper()
	for _, message := range messages {
		Must(s.T, s.WriteMessage(websocket.TextMessage, []byte(message)))
	}
}

// Next returns the next message, as "binary …" if it is that, or the end, as "close CODE reason".
func (s Socket) Next() string {
	kind, data, err := s.ReadMessage()
	if closed, ok := errors.AsType[*websocket.CloseError](err); ok {
		return fmt.Sprint("close ", closed.Code, " ", closed.Text)
	}
	switch {
	case err != nil:
		return "error " + err.Error()
	case kind == websocket.BinaryMessage:
		return "binary " + string(data)
	}
	return string(data)
}

// Hears checks what comes next, as Next gives it.
func (s Socket) Hears(want ...string) {
	s.T.Helper()
	for _, one := range want {
		if got := s.Next(); got != one {
			s.T.Fatalf("heard %s, want %s", Clip(got), Clip(one))
		}
	}
}

// Closes sends a close frame.
func (s Socket) Closes(code int, reason string) {
	s.T.Helper()
	Must(s.T, s.WriteMessage(websocket.CloseMessage, websocket.FormatCloseMessage(code, reason)))
}
