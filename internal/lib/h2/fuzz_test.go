package h2_test

import (
	"bytes"
	"errors"
	"io"
	"net"
	"strings"
	"sync"
	"testing"
	"time"

	"golang.org/x/net/http/httpguts"
	"golang.org/x/net/http2"
	"golang.org/x/net/http2/hpack"

	"github.com/iogate/iogate/internal/lib/h2"
)

// FuzzServeConn sends any bytes after the preface. The server must not panic or hang, must give its handler only requests
// that HTTP/1.1 could carry, and must answer with valid frames.
func FuzzServeConn(f *testing.F) {
	for _, script := range []func(*client){
		func(c *client) {
			c.open("GET", "/", "cookie", "a=1", "cookie", "b=2", "te", "trailers")
			c.open("GET", "/bytes/70000")
		},
		func(c *client) {
			id := c.open("POST", "/count", "content-length", "5", "expect", "100-continue")
			c.WriteDataPadded(id, false, []byte("hello"), []byte{0})
			c.WriteHeaders(http2.HeadersFrameParam{StreamID: id, BlockFragment: c.encode("x", "y"), EndStream: true})
			c.WriteContinuation(id, true, c.encode("z", "y"))
		},
		func(c *client) {
			for range maxStreams + 1 {
				c.WriteRSTStream(c.open("POST", "/wait"), http2.ErrCodeCancel)
			}
			c.WritePriority(1, http2.PriorityParam{StreamDep: 3})
			c.WriteGoAway(0, http2.ErrCodeNo, nil)
		},
		func(c *client) {
			c.WriteSettings(window(1), http2.Setting{ID: http2.SettingHeaderTableSize})
			c.WriteWindowUpdate(c.open("GET", "/bytes/9"), 4)
			c.WriteWindowUpdate(0, 4)
			c.WritePing(false, [8]byte{})
		},
	} {
		var wire bytes.Buffer
		script(newClient(f, &wire, nil))
		f.Add(wire.Bytes()[len(http2.ClientPreface):])
	}
	f.Fuzz(func(t *testing.T, frames []byte) {
		server := h2.NewServer(defaults(t))
		defer server.Close()
		near, far := net.Pipe()
		var running sync.WaitGroup
		defer running.Wait()
		defer near.Close()
		near.SetDeadline(time.Now().Add(20 * time.Second))
		running.Go(func() { server.ServeConn(far, func(s *h2.Stream) { checkRequest(t, s.Request); answer(s) }) })

		// The answer to the last PING shows that the server has read everything, unless the frames before it have swallowed it.
		last, sent := [8]byte{'t', 'h', 'e', ' ', 'l', 'a', 's', 't'}, bytes.NewBufferString(http2.ClientPreface)
		sent.Write(frames)
		http2.NewFramer(sent, nil).WritePing(false, last)
		running.Go(func() {
			near.Write(sent.Bytes())
			near.SetReadDeadline(time.Now().Add(5 * time.Millisecond))
		})
		framer := http2.NewFramer(nil, near)
		framer.ReadMetaHeaders = hpack.NewDecoder(4096, nil)
		framer.SetMaxReadFrameSize(16 << 10)
		for {
			frame, err := framer.ReadFrame()
			if _, timedOut := errors.AsType[net.Error](err); timedOut || errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
				return
			}
			must(t, err)
			if ping, ok := frame.(*http2.PingFrame); ok && ping.Data == last || frame.Header().Type == http2.FrameGoAway {
				return
			}
		}
	})
}

func checkRequest(t *testing.T, r h2.Request) {
	if r.Method == "" || r.Path == "" || r.Length < -1 || strings.ContainsAny(r.Method+r.Path+r.Authority, "\r\n\x00") {
		t.Errorf("the handler got %+v", r)
	}
	for _, f := range r.Fields {
		if !httpguts.ValidHeaderFieldName(f.Name) || f.Name != strings.ToLower(f.Name) || !httpguts.ValidHeaderFieldValue(f.Value) ||
			f.Name == "transfer-encoding" && r.Fault == nil {
			t.Errorf("the handler got the field %v", f)
		}
	}
}
