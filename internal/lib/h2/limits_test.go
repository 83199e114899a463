package h2_test

import (
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/net/http2"

	"github.com/iogate/iogate/internal/lib/h2"
)

func TestAFloodOfFramesEndsTheConnection(t *testing.T) {
	const upload = 1 // the id of a stream that is open
	for name, frame := range map[string]func(*client){
		"resets":          func(c *client) { c.WriteRSTStream(c.open("GET", "/wait"), http2.ErrCodeCancel) },
		"provoked resets": func(c *client) { c.WriteWindowUpdate(c.open("GET", "/wait"), 0) },
		"refused streams": func(c *client) { c.open("GET", "/wait") },
		"malformed heads": func(c *client) { c.open("GET", "/", "Capital", "1") },
		"PING":            func(c *client) { c.WritePing(false, [8]byte{}) },
		"PING's answer":   func(c *client) { c.WritePing(true, [8]byte{}) },
		"SETTINGS":        func(c *client) { c.WriteSettings() },
		"PRIORITY":        func(c *client) { c.WritePriority(upload, http2.PriorityParam{}) },
		"WINDOW_UPDATE":   func(c *client) { c.WriteWindowUpdate(0, 1) },
		"empty DATA":      func(c *client) { c.WriteData(upload, false, nil) },
		"only padding":    func(c *client) { c.WriteDataPadded(upload, false, nil, make([]byte, 10)) },
		"unknown frames":  func(c *client) { c.WriteRawFrame(0xee, 0, 0, nil) },
	} {
		t.Run(name, func(t *testing.T) {
			s := start(t, defaults(t), answer)
			c := s.dial()
			c.open("POST", "/wait")
			for range 400 {
				frame(c)
			}
			c.sync() // that many are no flood
			for range 2000 {
				frame(c)
			}
			equal(t, c.await(0), "ENHANCE_YOUR_CALM")
			c.conn.Close()
			s.awaitEnd()
		})
	}
}

func TestAHeaderBlockCannotGoOnForever(t *testing.T) {
	for _, fragment := range []string{"", strings.Repeat("\x82", 1000)} {
		c := start(t, defaults(t), answer).dial()
		c.WriteHeaders(http2.HeadersFrameParam{StreamID: 1, BlockFragment: c.encode(":method", "GET")})
		for range 1100 {
			c.WriteContinuation(1, false, []byte(fragment))
		}
		equal(t, c.await(0), "ENHANCE_YOUR_CALM")
	}
}

func TestASettingsFrameHasAtMostAHundredEntries(t *testing.T) {
	c := start(t, defaults(t), answer).dial()
	c.WriteSettings(make([]http2.Setting, 100)...)
	c.sync()
	c.WriteSettings(make([]http2.Setting, 101)...)
	equal(t, c.await(0), "ENHANCE_YOUR_CALM")
}

func TestAHeadThatUnpacksPastTheLimitIsRefusedAlone(t *testing.T) {
	c := start(t, defaults(t), func(s *h2.Stream) {
		if size := len(fmt.Sprint(s.Fields)); size > 2*maxHeadSize {
			t.Errorf("the handler got %d bytes of fields", size)
		}
		answer(s)
	}).dial()
	var pairs []string
	for range 5000 {
		pairs = append(pairs, "x-big", strings.Repeat("x", 3000)) // one byte each, after the first
	}
	equal(t, c.await(c.open("GET", "/", pairs...)), "431")
	equal(t, c.await(c.open("GET", "/", pairs[:2]...)), "200 ok")
}

func TestABusyClientMayCancelAndPingAllTheTime(t *testing.T) {
	c := start(t, defaults(t), answer).dial()
	for range 1500 {
		c.WriteRSTStream(c.open("GET", "/wait"), http2.ErrCodeCancel)
		c.WritePing(false, [8]byte{})
		if got := c.await(c.open("GET", "/")); got != "200 ok" {
			t.Fatalf("got %q, and the connection ended with %q", got, c.resultOf(0).text)
		}
	}
}

func TestResetStreamsCountUntilTheirHandlersReturn(t *testing.T) {
	var started atomic.Int32
	begun, release := make(chan struct{}, maxStreams), make(chan struct{})
	c := start(t, defaults(t), func(s *h2.Stream) {
		if s.Path == "/stubborn" {
			started.Add(1)
			begun <- struct{}{}
			<-release
		}
		answer(s)
	}).dial()
	for range 300 {
		c.WriteRSTStream(c.open("GET", "/stubborn"), http2.ErrCodeCancel)
	}
	last := c.open("GET", "/")
	c.sync()
	for range maxStreams {
		<-begun
	}
	close(release)
	equal(t, c.await(last), "200 ok")
	equal(t, started.Load(), maxStreams)
}

// The client asks for far more than the sockets' buffers hold, and reads nothing.
func TestAClientThatNeverReadsIsCutOff(t *testing.T) {
	for name, test := range map[string]struct {
		size    int
		cancels bool // the response stays open, and the client resets it
	}{"small responses": {16 << 10, false}, "large responses": {4 << 20, false}, "canceled responses": {16 << 10, true}} {
		t.Run(name, func(t *testing.T) {
			var queued atomic.Int64
			config, body, answered := defaults(t), make([]byte, test.size), make(chan struct{}, 1)
			config.WriteTimeout = time.Second
			s := start(t, config, func(s *h2.Stream) {
				if s.Begin(h2.Head{Status: 200, Length: -1}) == nil && s.Write(body, !test.cancels, never) == nil {
					queued.Add(int64(test.size))
				}
				if answered <- struct{}{}; test.cancels {
					<-s.Context().Done()
				}
			})
			c := s.dial(window(1<<31 - 1))
			c.WriteWindowUpdate(0, 1<<30)
			const tooMuch = 24 << 20
			for queued.Load() < tooMuch {
				id := c.open("GET", "/")
				select {
				case <-answered:
					c.WriteRSTStream(id, http2.ErrCodeCancel)
				case <-s.ended:
					return
				}
			}
			t.Errorf("the server has queued %d bytes", queued.Load())
		})
	}
}

func TestTimeouts(t *testing.T) {
	const short = 50 * time.Millisecond
	t.Run("no preface", func(t *testing.T) {
		config := defaults(t)
		config.PrefaceTimeout = short
		s := start(t, config, answer)
		for _, sent := range []string{"", http2.ClientPreface[:10], http2.ClientPreface, http2.ClientPreface + "\x00\x00\x06\x04"} {
			io.WriteString(s.connect(), sent)
			s.awaitEnd()
		}
	})
	t.Run("a head that stalls", func(t *testing.T) {
		config := defaults(t)
		config.IdleTimeout = short
		s := start(t, config, answer)
		c := s.dial()
		c.WriteHeaders(http2.HeadersFrameParam{StreamID: 1, BlockFragment: c.encode(":method", "GET")})
		equal(t, c.await(0), "NO_ERROR")
		s.awaitEnd() // although the client keeps its side open
	})
	t.Run("an open stream is not idle", func(t *testing.T) {
		config := defaults(t)
		config.IdleTimeout = 4 * short
		c := start(t, config, func(s *h2.Stream) {
			_, err := s.Read(make([]byte, 1), 3*config.IdleTimeout)
			s.Respond(h2.Head{Status: 408}, fmt.Append(nil, errors.Is(err, os.ErrDeadlineExceeded)), never)
		}).dial()
		equal(t, c.await(c.open("POST", "/")), "408 true")
		equal(t, c.resultOf(0).text, "")
		equal(t, c.await(0), "NO_ERROR")
	})
	t.Run("a window that stays shut", func(t *testing.T) {
		c := start(t, defaults(t), func(s *h2.Stream) { s.Respond(h2.Head{Status: 200}, []byte("abcdef"), short) }).dial(window(3))
		equal(t, c.await(c.open("GET", "/")), "200 abcINTERNAL_ERROR")
	})
}

// A client whose calls time out, because a backend hangs, cancels every one of them. So does a client that reads only the start of each response.
func TestAClientMayCancelEveryCallThatIsSlowOrHasBegunToAnswer(t *testing.T) {
	const calls = 600
	config := defaults(t)
	config.MaxStreams = calls
	for name, begins := range map[string]bool{"slow": false, "begun": true} {
		t.Run(name, func(t *testing.T) {
			c := start(t, config, func(s *h2.Stream) {
				if begins {
					s.Begin(h2.Head{Status: 200, Length: -1})
				}
				<-s.Context().Done()
			}).dial()
			for range 2 {
				var open []uint32
				for range calls {
					if open = append(open, c.open("GET", "/")); begins {
						c.readUntil(http2.FrameHeaders)
					}
				}
				if c.sync(); !begins {
					time.Sleep(100 * time.Millisecond)
				}
				for _, id := range open {
					c.WriteRSTStream(id, http2.ErrCodeCancel)
					c.WritePing(false, [8]byte{}) // as Go's client does
					c.readUntil(http2.FramePing)
				}
			}
		})
	}
}
