package transport

import (
	"errors"
	"time"

	"github.com/iogate/iogate/internal/engine"
	"github.com/iogate/iogate/internal/lib/buffer"
	"github.com/iogate/iogate/internal/lib/ws"
)

// Socket is a WebSocket to a backend. It has the methods of ws.Peer, except that Read returns messages that only the engine can open.
type Socket struct {
	*peer
	cancelHandler func(after time.Duration) // cancels an in-process handler's context; nil for a remote backend
}

// peer is an alias that lets Socket embed ws.Peer under an unexported field name.
// Other packages then cannot call ws.Peer.Read on a Socket, which would return unfiltered messages.
type peer = ws.Peer

// Socket takes over the connection of a 101 response, and closes the trip's response.
func (t *Trip) Socket(limits ws.Limits) (Socket, error) {
	backend, err := ws.Resume(t.response.Detach(), limits)
	if err != nil {
		return Socket{}, t.problemOf(err)
	}
	socket := Socket{backend, t.cancelHandler}
	t.cancelHandler = nil
	return socket, nil
}

// Close closes the connection, and cancels the context of an in-process handler.
func (s Socket) Close() {
	if s.peer.Close(); s.cancelHandler != nil {
		s.cancelHandler(0)
	}
}

// Message is one message from the backend. It must be released.
type Message struct {
	Sealed engine.SealedMessage
	held   *buffer.Buffer
}

// Release frees the message's memory.
func (m Message) Release() { m.held.Release() }

// Read reads the next message. For a close frame, the error is a *ws.Closed with an empty Reason, and the Message holds
// the reason text instead, so that the text cannot reach the caller unfiltered.
func (s Socket) Read() (Message, error) {
	given, err := s.peer.Read()
	if closed, ok := errors.AsType[*ws.Closed](err); ok {
		reason := engine.SealMessage([]byte(closed.Reason), false)
		closed.Reason = ""
		return Message{reason, given.Buffer}, err
	} else if err != nil {
		return Message{held: given.Buffer}, err
	}
	return Message{engine.SealMessage(given.B, given.Binary), given.Buffer}, nil
}
