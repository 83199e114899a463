// Package ws is one end of a WebSocket, with a bound on the size of each message and on every wait but that for the next.
package ws

import (
	"errors"
	"io"
	"net"
	"strconv"
	"strings"
	"time"

	"github.com/fasthttp/websocket"

	"github.com/iogate/iogate/internal/lib/buffer"
)

// The close codes that the gateway gives itself (RFC 6455, 7.4).
const (
	GoingAway     = websocket.CloseGoingAway
	ProtocolError = websocket.CloseProtocolError
	InvalidText   = websocket.CloseInvalidFramePayloadData
	Refused       = websocket.ClosePolicyViolation
	TooBig        = websocket.CloseMessageTooBig
	Failed        = websocket.CloseInternalServerErr
	TryAgain      = websocket.CloseTryAgainLater
)

// The ways in which reading or writing fails, beside *Closed, buffer.ErrTooLarge and buffer.ErrOverloaded. None quotes the peer.
var (
	ErrStalled   = errors.New("the peer has stalled")
	ErrGone      = errors.New("the peer has gone without closing")
	ErrMalformed = errors.New("the peer has sent a malformed frame")
)

// Closed is a close frame.
type Closed struct {
	Code   int
	Reason string
}

func (c *Closed) Error() string { return "closed with " + strconv.Itoa(c.Code) }

// Limits is what a peer is held to.
type Limits struct {
	Message buffer.Limit
	Stall   time.Duration // to take a message, or between two pieces of its own
}

// Message is a whole message. Its Buffer must be released.
type Message struct {
	*buffer.Buffer
	Binary bool
}

// Peer is the other end of a WebSocket. One goroutine may read, and one may write messages; any may do the rest.
type Peer struct {
	framed *websocket.Conn
	conn   net.Conn
	limits Limits
}

func newPeer(framed *websocket.Conn, conn net.Conn, limits Limits) *Peer {
	framed.SetReadLimit(int64(limits.Message.Size))
	framed.SetCloseHandler(func(int, string) error { return nil }) // Read's caller answers it
	return &Peer{framed, conn, limits}
}

func classify(err error) error {
	closed, isClose := errors.AsType[*websocket.CloseError](err)
	network, ofNetwork := errors.AsType[net.Error](err)
	switch {
	case err == nil, errors.Is(err, buffer.ErrTooLarge), errors.Is(err, buffer.ErrOverloaded):
		return err
	case errors.Is(err, websocket.ErrReadLimit):
		return buffer.ErrTooLarge
	case isClose && closed.Code != websocket.CloseAbnormalClosure:
		return &Closed{closed.Code, closed.Text}
	case ofNetwork && network.Timeout():
		return ErrStalled
	case !isClose && !errors.Is(err, websocket.ErrCloseSent) && strings.HasPrefix(err.Error(), "websocket: "):
		return ErrMalformed // the library gives these no type
	}
	return ErrGone
}

// Read waits for a message. Memory is taken only as its bytes come.
func (p *Peer) Read() (Message, error) {
	kind, reader, err := p.framed.NextReader()
	if err != nil {
		return Message{}, classify(err)
	}
	data, err := p.limits.Message.ReadAll(steady{reader, p})
	_ = p.conn.SetReadDeadline(time.Time{})
	return Message{data, kind == websocket.BinaryMessage}, classify(err)
}

// steady reads a message that has begun, and so must go on.
type steady struct {
	io.Reader
	peer *Peer
}

func (s steady) Read(p []byte) (int, error) {
	_ = s.peer.conn.SetReadDeadline(time.Now().Add(s.peer.limits.Stall))
	return s.Reader.Read(p)
}

// Write sends a message.
func (p *Peer) Write(data []byte, binary bool) error {
	kind := websocket.TextMessage
	if binary {
		kind = websocket.BinaryMessage
	}
	_ = p.framed.SetWriteDeadline(time.Now().Add(p.limits.Stall))
	return classify(p.framed.WriteMessage(kind, data))
}

// OnPing has Read give each ping and pong to a function, and answer none itself.
func (p *Peer) OnPing(take func(data string, isPong bool)) {
	p.framed.SetPingHandler(func(data string) error { take(data, false); return nil })
	p.framed.SetPongHandler(func(data string) error { take(data, true); return nil })
}

// Ping sends a ping or a pong.
func (p *Peer) Ping(data string, isPong bool) error {
	kind := websocket.PingMessage
	if isPong {
		kind = websocket.PongMessage
	}
	return classify(p.framed.WriteControl(kind, []byte(data), time.Now().Add(p.limits.Stall)))
}

// SendClose sends a close frame, if the peer takes it by then. Nothing can be sent after it.
func (p *Peer) SendClose(closed Closed, by time.Time) {
	const longest = 123
	reason := strings.ToValidUTF8(closed.Reason[:min(len(closed.Reason), longest)], "")
	_ = p.framed.WriteControl(websocket.CloseMessage, websocket.FormatCloseMessage(closed.Code, reason), by)
}

// Drain drops what the peer sends, until it closes or the connection is closed. Closing with bytes unread would
// reset the connection, and could take the close frame with it.
func (p *Peer) Drain() {
	for {
		_, _, err := p.framed.NextReader()
		if _, closed := errors.AsType[*Closed](classify(err)); closed {
			return
		}
		if err != nil {
			_, _ = io.Copy(io.Discard, p.conn) // its frames can no longer be told apart
			return
		}
	}
}

// Close closes the connection.
func (p *Peer) Close() { _ = p.conn.Close() }
