package policy

import (
	"errors"
	"time"
	"unicode/utf8"

	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/lib/ws"
)

// Socket is a backend's end of a WebSocket. Its messages come Sealed too: only a Policy opens one.
type Socket struct{ peer *ws.Peer }

// Socket takes the connection of a reply of 101, which closes that reply.
func (s *Sealed) Socket(limits ws.Limits) (Socket, error) {
	peer, err := ws.Resume(s.response.Detach(), limits)
	return Socket{peer}, err
}

// Message is one of a backend's, unfiltered. It must be released.
type Message struct {
	given  ws.Message
	reason string // of a close frame
}

// Release frees the message, and what Open made of it without a copy.
func (m Message) Release() { m.given.Release() }

// Len returns the message's size.
func (m Message) Len() int { return len(m.given.B) }

// Binary reports whether the message is not text.
func (m Message) Binary() bool { return m.given.Binary }

// Document returns a text message as a document.
func (m Message) Document() Document { return Document{rawjson.TrimBOM(m.given.B)} }

// Read is ws.Peer's, but the reason of a close comes as the message, and not in the error.
func (s Socket) Read() (message Message, err error) {
	message.given, err = s.peer.Read()
	if closed, ok := errors.AsType[*ws.Closed](err); ok {
		message.reason, closed.Reason = closed.Reason, ""
	}
	return message, err
}

// CloseReason returns the reason with which the backend has closed. It may be any text, so only "*" grants it.
func (p Policy) CloseReason(message Message) string {
	if !p.ShowsAll() {
		return ""
	}
	return message.reason
}

// Write is ws.Peer's.
func (s Socket) Write(data []byte, binary bool) error { return s.peer.Write(data, binary) }

// OnPing is ws.Peer's.
func (s Socket) OnPing(take func(data string, isPong bool)) { s.peer.OnPing(take) }

// Ping is ws.Peer's.
func (s Socket) Ping(data string, isPong bool) error { return s.peer.Ping(data, isPong) }

// SendClose is ws.Peer's.
func (s Socket) SendClose(closed ws.Closed, by time.Time) { s.peer.SendClose(closed, by) }

// Drain is ws.Peer's.
func (s Socket) Drain() { s.peer.Drain() }

// Close is ws.Peer's.
func (s Socket) Close() { s.peer.Close() }

// ErrUnfilterable is a message that is no JSON object or array.
var ErrUnfilterable = errors.New("the message cannot be filtered")

// Open returns what the caller sees of a message, in an empty buffer unless that is all of it. It reports false if there is nothing to send.
func (p Policy) Open(buffer []byte, message Message) (data []byte, send bool, err error) {
	switch {
	case p.ShowsAll():
		return message.given.B, true, nil
	case message.Binary():
		return nil, false, ErrUnfilterable
	}
	data, count, err := p.filter(buffer, message.Document())
	switch {
	case p.leavesOutEvent(count, err):
		return nil, false, nil
	case err != nil || !utf8.Valid(data):
		return nil, false, ErrUnfilterable
	}
	return data, len(data) > 0, nil
}
