package h2_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"
	"golang.org/x/net/http2"
	"golang.org/x/net/http2/hpack"

	"github.com/iogate/iogate/internal/lib/buffer"
	"github.com/iogate/iogate/internal/lib/h2"
	"github.com/iogate/iogate/internal/testkit"
)

func TestMain(m *testing.M) {
	buffer.Poison = true
	goleak.VerifyTestMain(m, goleak.IgnoreAnyFunction("os/signal.loop")) // the fuzzer listens for signals
}

const (
	maxStreams   = 8
	streamWindow = 128 << 10
	maxHeadSize  = 32 << 10
	never        = time.Hour // a timeout that no test reaches
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func equal[T comparable](t testing.TB, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("got %v, want %v", got, want)
	}
}

func defaults(t testing.TB) h2.Config {
	return h2.Config{
		MaxStreams: maxStreams, StreamWindow: streamWindow, MaxHeadSize: maxHeadSize, PrefaceTimeout: never, IdleTimeout: never, WriteTimeout: never,
		Logf: func(format string, args ...any) {
			if line := fmt.Sprintf(format, args...); strings.Contains(line, "panic") && !strings.Contains(line, "on purpose") {
				t.Error(line)
			}
		},
	}
}

// answer is the usual handler. The path says what it does.
func answer(s *h2.Stream) {
	ok := h2.Head{Status: http.StatusOK, Length: -1}
	action, argument, _ := strings.Cut(strings.TrimPrefix(s.Path, "/"), "/")
	switch {
	case errors.Is(s.Fault, h2.ErrHeadTooLarge):
		s.Respond(h2.Head{Status: http.StatusRequestHeaderFieldsTooLarge}, nil, never)
	case action == "wait":
		<-s.Context().Done()
	case action == "bytes":
		size, _ := strconv.Atoi(argument)
		s.Respond(ok, make([]byte, min(max(size, 0), 64<<20)), never)
	case action == "count":
		n, err := io.Copy(io.Discard, bodyOf{s, never})
		s.Respond(ok, fmt.Append(nil, n, " ", err), never)
	default:
		s.Respond(ok, []byte("ok"), never)
	}
}

type bodyOf struct {
	stream  *h2.Stream
	timeout time.Duration
}

func (b bodyOf) Read(p []byte) (int, error) { return b.stream.Read(p, b.timeout) }

// server is an h2.Server on a loopback port.
type server struct {
	*h2.Server
	t       testing.TB
	address string
	ended   chan struct{} // receives a value whenever ServeConn has returned
}

func start(t testing.TB, config h2.Config, handler h2.Handler) *server {
	listener := testkit.Listen(t)
	s := &server{Server: h2.NewServer(config), t: t, address: listener.Addr().String(), ended: make(chan struct{}, 1024)}
	var running sync.WaitGroup
	running.Go(func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			running.Go(func() {
				s.ServeConn(conn, handler)
				s.ended <- struct{}{}
			})
		}
	})
	t.Cleanup(func() {
		listener.Close()
		s.Close()
		running.Wait()
	})
	return s
}

func (s *server) awaitEnd() {
	s.t.Helper()
	select {
	case <-s.ended:
	case <-time.After(time.Minute):
		s.t.Fatal("the server is still serving the connection")
	}
}

// client sends the frames that it is told to, and opens no window by itself.
type client struct {
	*http2.Framer
	t       testing.TB
	conn    net.Conn
	next    uint32
	block   bytes.Buffer
	encoder *hpack.Encoder
	results map[uint32]*result
}

type result struct {
	text  string
	ended bool
}

func (s *server) connect() net.Conn {
	conn, err := net.Dial("tcp", s.address)
	must(s.t, err)
	conn.SetDeadline(time.Now().Add(time.Minute))
	s.t.Cleanup(func() { conn.Close() })
	return conn
}

func (s *server) dial(settings ...http2.Setting) *client {
	conn := s.connect()
	c := newClient(s.t, conn, conn, settings...)
	c.conn = conn
	return c
}

func newClient(t testing.TB, w io.Writer, r io.Reader, settings ...http2.Setting) *client {
	io.WriteString(w, http2.ClientPreface)
	c := &client{Framer: http2.NewFramer(w, r), t: t, next: 1, results: map[uint32]*result{}}
	c.AllowIllegalWrites, c.ReadMetaHeaders, c.encoder = true, hpack.NewDecoder(4096, nil), hpack.NewEncoder(&c.block)
	must(t, c.WriteSettings(settings...))
	return c
}

func window(size uint32) http2.Setting {
	return http2.Setting{ID: http2.SettingInitialWindowSize, Val: size}
}

func (c *client) encode(pairs ...string) []byte {
	c.block.Reset()
	for i := 0; i < len(pairs); i += 2 {
		c.encoder.WriteField(hpack.HeaderField{Name: pairs[i], Value: pairs[i+1]})
	}
	return c.block.Bytes()
}

// open sends the head of a request. A POST's body is yet to come.
func (c *client) open(method, path string, pairs ...string) (id uint32) {
	id, c.next = c.next, c.next+2
	block := c.encode(append([]string{":method", method, ":scheme", "http", ":authority", "x", ":path", path}, pairs...)...)
	n := min(len(block), 16<<10)
	c.WriteHeaders(http2.HeadersFrameParam{StreamID: id, BlockFragment: block[:n], EndHeaders: n == len(block), EndStream: method != "POST"})
	for block = block[n:]; len(block) > 0; block = block[n:] {
		n = min(len(block), 16<<10)
		c.WriteContinuation(id, n == len(block), block[:n])
	}
	return id
}

func (c *client) fill(id uint32, size int) {
	for ; size > 0; size -= 16 << 10 {
		c.WriteData(id, false, make([]byte, min(size, 16<<10)))
	}
}

func (c *client) resultOf(id uint32) *result {
	if c.results[id] == nil {
		c.results[id] = &result{}
	}
	return c.results[id]
}

// readOne reads a frame, and adds it to the result of its stream. Stream 0 gets GOAWAY's code and the end of the connection.
func (c *client) readOne() http2.Frame {
	frame, err := c.ReadFrame()
	if err != nil {
		c.resultOf(0).ended = true
		return nil
	}
	r := c.resultOf(frame.Header().StreamID)
	switch f := frame.(type) {
	case *http2.MetaHeadersFrame:
		r.text, r.ended = r.text+f.PseudoValue("status")+" ", f.StreamEnded()
	case *http2.DataFrame:
		r.text, r.ended = r.text+string(f.Data()), f.StreamEnded()
	case *http2.RSTStreamFrame:
		if !r.ended {
			r.text, r.ended = r.text+f.ErrCode.String(), true
		}
	case *http2.GoAwayFrame:
		r.text = f.ErrCode.String()
	}
	return frame
}

// await reads until a stream has ended, and returns its statuses and its body, or the code of its reset.
func (c *client) await(id uint32) string {
	for !c.resultOf(id).ended && !c.resultOf(0).ended {
		c.readOne()
	}
	return strings.TrimSpace(c.resultOf(id).text)
}

// sync waits until the server has acted on every frame that was sent before.
func (c *client) sync() {
	c.t.Helper()
	must(c.t, c.WritePing(false, [8]byte{}))
	c.readUntil(http2.FramePing)
}

func (c *client) readUntil(kind http2.FrameType) {
	c.t.Helper()
	for frame := c.readOne(); frame == nil || frame.Header().Type != kind; frame = c.readOne() {
		if frame == nil {
			c.t.Fatalf("the connection has ended with %q", c.resultOf(0).text)
		}
	}
}
