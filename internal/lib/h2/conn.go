package h2

import (
	"bufio"
	"errors"
	"io"
	"math"
	"net"
	"sync"
	"time"

	"golang.org/x/net/http2"
)

// These are the protocol's initial values and limits (RFC 9113, sections 6.5.2 and 6.9.1).
const (
	frameSize       = 16 << 10
	headerTableSize = 4 << 10
	initialWindow   = 65535
	maxWindow       = math.MaxInt32
)

// lingerTimeout is how long the server keeps reading from a connection that it has ended. Closing a socket with unread data sends
// a TCP reset, which could destroy the last frames before the client has read them.
const lingerTimeout = time.Second

// conn is one HTTP/2 connection.
type conn struct {
	config  *Config
	workers *workers
	handler Handler
	socket  net.Conn
	// framer reads from input on the connection's goroutine, and writes to output while mu is held.
	framer *http2.Framer

	// Only the connection's goroutine uses these fields.
	input    *bufio.Reader
	head     headDecoder
	received int // the bytes of DATA frames that have not yet been given back to the client's connection window

	mu sync.Mutex
	// changed wakes the connection's goroutine when the output buffer has been taken, or when a handler or a write has finished.
	changed sync.Cond
	output  output
	encoder headEncoder

	streams map[uint32]*Stream // the streams that are open or half-closed
	lastID  uint32             // the highest stream id that the client has used
	// recentlyReset holds the ids of the last streams that the server has reset. The client may have sent more frames on these streams
	// before it saw the reset, and those frames are not errors.
	recentlyReset idRing
	running       int       // the number of handlers that have not returned
	unstarted     []*Stream // the open streams that wait because Config.MaxStreams handlers are running

	sendWindow       int64 // how many bytes of DATA the client accepts on the whole connection
	streamSendWindow int64 // the client's SETTINGS_INITIAL_WINDOW_SIZE
	overhead         allowance

	idleSince time.Time // when the last stream ended
	idleTimer *time.Timer
	goingAway bool // the server has queued a GOAWAY frame, and ignores new streams
	aborted   bool // the socket's deadlines have expired for good
}

func newConn(server *Server, socket net.Conn, handler Handler) *conn {
	now := time.Now()
	c := &conn{
		config: &server.config, workers: &server.workers, handler: handler, socket: socket, input: bufio.NewReader(socket),
		streams: map[uint32]*Stream{}, sendWindow: initialWindow, streamSendWindow: initialWindow, idleSince: now,
	}
	c.changed.L = &c.mu
	c.framer = http2.NewFramer(&c.output, c.input)
	c.framer.SetMaxReadFrameSize(frameSize)
	c.framer.SetReuseFrames()
	c.head.init(c.config.MaxHeadSize)
	c.encoder.init()
	_ = socket.SetReadDeadline(now.Add(c.config.PrefaceTimeout))

	// The Framer's write methods fail only if their arguments are illegal, since output.Write never fails.
	_ = c.framer.WriteSettings(
		http2.Setting{ID: http2.SettingMaxConcurrentStreams, Val: uint32(c.config.MaxStreams)},
		http2.Setting{ID: http2.SettingInitialWindowSize, Val: uint32(c.config.StreamWindow)},
		http2.Setting{ID: http2.SettingMaxHeaderListSize, Val: uint32(c.config.MaxHeadSize)})
	_ = c.framer.WriteWindowUpdate(0, uint32(c.receiveWindow()))
	return c
}

// receiveWindow is what the server adds to the connection's initial window. It has room for every stream's window, so a stalled
// upload never stops another one. The streams' own windows limit the memory.
func (c *conn) receiveWindow() int { return c.config.MaxStreams * c.config.StreamWindow }

func (c *conn) serve() {
	c.mu.Lock()
	c.idleTimer = time.AfterFunc(c.config.IdleTimeout, c.checkIdle)
	c.flushSoon()
	c.mu.Unlock()

	err := c.readPreface()
	for err == nil {
		err = c.readFrame()
	}
	if code, isProtocolError := errors.AsType[http2.ConnectionError](err); isProtocolError {
		c.config.Logf("HTTP/2 with %v: %v", c.socket.RemoteAddr(), err)
		c.fail(http2.ErrCode(code))
		_, _ = io.Copy(io.Discard, c.input)
	}
	c.abort()
	_ = c.socket.Close()

	c.mu.Lock()
	defer c.mu.Unlock()
	c.idleTimer.Stop()
	for c.running > 0 || c.output.flushing {
		c.changed.Wait()
	}
	c.output.take().Release()
}

// readPreface reads the fixed bytes with which a client begins, and the SETTINGS frame that must follow them.
func (c *conn) readPreface() error {
	const typeOffset = 3 // in a frame's header
	start, err := c.input.Peek(len(http2.ClientPreface))
	if err == nil && string(start) == http2.ClientPreface {
		_, _ = c.input.Discard(len(start))
		if start, err = c.input.Peek(typeOffset + 1); err == nil && http2.FrameType(start[typeOffset]) == http2.FrameSettings {
			return c.readFirstSettings()
		}
	}
	if err != nil {
		return err
	}
	return errProtocol
}

func (c *conn) readFirstSettings() error {
	err := c.readFrame()
	c.mu.Lock()
	defer c.mu.Unlock()
	if !c.goingAway {
		_ = c.socket.SetReadDeadline(time.Time{})
	}
	return err
}

// checkIdle runs on idleTimer. The timer is not reset for each request, so checkIdle finds out how long the connection has been idle.
func (c *conn) checkIdle() {
	c.mu.Lock()
	defer c.mu.Unlock()
	left := c.config.IdleTimeout
	if len(c.streams) == 0 {
		left -= time.Since(c.idleSince)
	}
	if left <= 0 {
		c.goAway(http2.ErrCodeNo)
	} else if !c.goingAway {
		c.idleTimer.Reset(left)
	}
}

func (c *conn) shutDown() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.goAway(http2.ErrCodeNo)
}

// goAway tells the client that the server takes no new stream. flush ends the connection after the last open stream.
func (c *conn) goAway(code http2.ErrCode) {
	if !c.goingAway {
		c.goingAway = true
		_ = c.framer.WriteGoAway(c.lastID, code, nil)
		c.flushSoon()
	}
}

// fail ends all streams after a protocol error, and gives the client lingerTimeout to receive the error's code.
func (c *conn) fail(code http2.ErrCode) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.cancelAll()
	c.goAway(code)
	c.linger()
}

// linger makes the connection's goroutine stop reading after lingerTimeout.
func (c *conn) linger() {
	if !c.aborted {
		_ = c.socket.SetReadDeadline(time.Now().Add(lingerTimeout))
	}
}

// abort ends all streams, and makes every read and write of the socket fail from now on.
func (c *conn) abort() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.goingAway, c.aborted = true, true
	c.cancelAll()
	_ = c.socket.SetDeadline(time.Unix(1, 0))
	c.changed.Signal()
}

func (c *conn) cancelAll() {
	for _, s := range c.streams {
		s.abandon()
	}
}

// idRing remembers the last stream ids that were added to it.
type idRing struct {
	ids  []uint32
	next int
}

// maxRemembered is the capacity of an idRing.
const maxRemembered = 256

func (r *idRing) add(id uint32) {
	if len(r.ids) < maxRemembered {
		r.ids = append(r.ids, id)
		return
	}
	r.ids[r.next] = id
	r.next = (r.next + 1) % maxRemembered
}
