package ws

import (
	"bufio"
	"bytes"
	"errors"
	"net"
	"net/http"
	"sync"
	"time"

	"github.com/fasthttp/websocket"

	"github.com/iogate/iogate/internal/lib/header"
)

// The library speaks the protocol only on a connection whose handshake it has seen. The gateway makes both handshakes
// as it makes any call, so that they are admitted, filtered and logged alike. These adapters then show them to the library.

// readBuffer is all that an idle connection holds. A large message is read past it.
const readBuffer = 1 << 10

const writeBuffer = 64 << 10

var writeBuffers sync.Pool

// Answer sends a client who has asked with that key its 101, with those further headers, and returns it as a peer.
func Answer(conn net.Conn, key string, extra http.Header, limits Limits) (*Peer, error) {
	upgrader := websocket.Upgrader{
		HandshakeTimeout: limits.Stall, ReadBufferSize: readBuffer, WriteBufferSize: writeBuffer, WriteBufferPool: &writeBuffers,
		CheckOrigin: func(*http.Request) bool { return true },
	}
	asked := &http.Request{Method: http.MethodGet, Header: http.Header{
		"Connection": {"Upgrade"}, "Upgrade": {"websocket"}, "Sec-Websocket-Version": {"13"}, "Sec-Websocket-Key": {key},
	}}
	_ = conn.SetDeadline(time.Time{})
	framed, err := upgrader.Upgrade(hijacked{conn: conn}, asked, extra)
	if err != nil {
		return nil, err
	}
	return newPeer(framed, conn, limits), nil
}

// hijacked is the http.ResponseWriter of a connection that is the handler's already.
type hijacked struct{ conn net.Conn }

func (hijacked) Header() http.Header         { return http.Header{} }
func (hijacked) Write(p []byte) (int, error) { return len(p), nil }
func (hijacked) WriteHeader(int)             {}

func (h hijacked) Hijack() (net.Conn, *bufio.ReadWriter, error) {
	return h.conn, bufio.NewReadWriter(bufio.NewReaderSize(h.conn, 0), bufio.NewWriterSize(h.conn, 1)), nil
}

// Resume returns a server that has answered 101 on the connection as a peer.
func Resume(conn net.Conn, limits Limits) (*Peer, error) {
	c := &answered{Conn: conn}
	dialer := websocket.Dialer{
		ReadBufferSize: readBuffer, WriteBufferSize: writeBuffer, WriteBufferPool: &writeBuffers,
		NetDial: func(string, string) (net.Conn, error) { return c, nil },
	}
	framed, response, err := dialer.Dial("ws://backend", nil)
	if err != nil {
		return nil, errors.Join(err, conn.Close())
	}
	_ = response.Body.Close()
	c.open, c.request = true, nil
	return newPeer(framed, conn, limits), nil
}

// answered keeps the library's own handshake off a connection that has had one, and answers it.
type answered struct {
	net.Conn
	request []byte
	open    bool
}

func (c *answered) Write(p []byte) (int, error) {
	if c.open {
		return c.Conn.Write(p)
	}
	c.request = append(c.request, p...)
	return len(p), nil
}

func (c *answered) Read(p []byte) (int, error) {
	if c.open {
		return c.Conn.Read(p)
	}
	request, err := http.ReadRequest(bufio.NewReader(bytes.NewReader(c.request)))
	if err != nil {
		return 0, err
	}
	accept := header.SocketAccept(request.Header.Get("Sec-WebSocket-Key"))
	return copy(p, "HTTP/1.1 101 Switching Protocols\r\nConnection: Upgrade\r\nUpgrade: websocket\r\nSec-WebSocket-Accept: "+accept+"\r\n\r\n"), nil
}
