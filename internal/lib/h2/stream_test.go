package h2_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"testing/iotest"

	"golang.org/x/net/http2"
	"golang.org/x/net/http2/hpack"

	"github.com/iogate/iogate/internal/lib/h2"
	"github.com/iogate/iogate/internal/lib/header"
	"github.com/iogate/iogate/internal/testkit"
)

func TestStalledStreamsDelayNoOther(t *testing.T) {
	for name, stall := range map[string]func(*client){
		"uploads that the handler does not read":  func(c *client) { c.fill(c.open("POST", "/wait"), streamWindow) },
		"uploads that the client does not finish": func(c *client) { c.fill(c.open("POST", "/count"), 10) },
		"responses that the client does not read": func(c *client) { c.open("GET", "/bytes/1000000") },
	} {
		t.Run(name, func(t *testing.T) {
			c := start(t, defaults(t), answer).dial()
			c.WriteWindowUpdate(0, 1<<30)
			for range maxStreams - 1 {
				stall(c)
			}
			upload := c.open("POST", "/count")
			c.fill(upload, streamWindow)
			c.WriteData(upload, true, nil)
			equal(t, c.await(upload), fmt.Sprint("200 ", streamWindow, " <nil>"))

			download := c.open("GET", "/bytes/500000")
			c.WriteWindowUpdate(download, 500_000)
			equal(t, len(c.await(download)), len("200 ")+500_000)
		})
	}
}

func TestASmallResponseOvertakesALargeOne(t *testing.T) {
	c := start(t, defaults(t), answer).dial(window(1<<31 - 1))
	c.WriteWindowUpdate(0, 1<<30)
	c.open("GET", "/bytes/"+strconv.Itoa(64<<20))
	c.readUntil(http2.FrameHeaders)
	small := c.open("GET", "/")
	for {
		frame, err := c.ReadFrame()
		must(t, err)
		if data, ok := frame.(*http2.DataFrame); ok && data.StreamEnded() {
			equal(t, data.StreamID, small)
			return
		}
	}
}

func TestABodyEndsOnlyAsItWasDeclared(t *testing.T) {
	trailers := func(ends bool, pairs ...string) func(*client, uint32) {
		return func(c *client, id uint32) {
			c.WriteHeaders(http2.HeadersFrameParam{StreamID: id, BlockFragment: c.encode(pairs...), EndHeaders: true, EndStream: ends})
		}
	}
	data := func(text string) func(*client, uint32) {
		return func(c *client, id uint32) { c.WriteDataPadded(id, true, []byte(text), make([]byte, 9)) }
	}
	for name, test := range map[string]struct {
		end  func(*client, uint32)
		want string
	}{
		"exactly":                {data("de"), "200 <nil>"},
		"too short":              {data("d"), "200 unexpected EOF"},
		"too long":               {data("def"), "PROTOCOL_ERROR"},
		"too short, by trailers": {trailers(true, "x-sum", "1"), "200 unexpected EOF"},
		"trailers with no end":   {trailers(false, "x-sum", "1"), "PROTOCOL_ERROR"},
		"trailers with a path":   {trailers(true, ":path", "/other"), "PROTOCOL_ERROR"},
	} {
		t.Run(name, func(t *testing.T) {
			c := start(t, defaults(t), func(s *h2.Stream) {
				_, err := io.ReadAll(bodyOf{s, never})
				s.Respond(h2.Head{Status: 200}, fmt.Append(nil, err), never)
			}).dial()
			id := c.open("POST", "/", "content-length", "5")
			c.WriteData(id, false, []byte("abc"))
			test.end(c, id)
			equal(t, c.await(id), test.want)
			c.sync()
		})
	}
}

func TestAClientCannotSendPastAStreamsWindow(t *testing.T) {
	c := start(t, defaults(t), answer).dial()
	id := c.open("POST", "/wait")
	c.fill(id, streamWindow+1)
	equal(t, c.await(id), "FLOW_CONTROL_ERROR")
}

func TestFramesThatCrossAResetAreIgnored(t *testing.T) {
	c := start(t, defaults(t), answer).dial()
	id := c.open("POST", "/")
	c.readUntil(http2.FrameRSTStream)
	equal(t, c.await(id), "200 ok")
	c.fill(id, 100)
	c.WriteHeaders(http2.HeadersFrameParam{StreamID: id, BlockFragment: c.encode("x-sum", "1"), EndHeaders: true, EndStream: true})
	equal(t, c.await(c.open("GET", "/", "x-sum", "1")), "200 ok") // which refers to the trailer's entry in the HPACK table
}

func TestContinueIsSentOnlyIfTheBodyIsRead(t *testing.T) {
	c := start(t, defaults(t), answer).dial()
	equal(t, c.await(c.open("POST", "/", "expect", "100-continue")), "200 ok")
	id := c.open("POST", "/count", "expect", "100-continue")
	c.readUntil(http2.FrameHeaders)
	c.WriteData(id, true, []byte("abc"))
	equal(t, c.await(id), "100 200 3 <nil>")
}

func TestAnUnfinishedResponseIsReset(t *testing.T) {
	c := start(t, defaults(t), func(s *h2.Stream) {
		s.Begin(h2.Head{Status: 200, Length: -1})
		s.Write([]byte("part "), false, never)
		if s.Path == "/panic" {
			panic("on purpose")
		}
	}).dial()
	equal(t, c.await(c.open("GET", "/panic")), "200 part INTERNAL_ERROR")
	equal(t, c.await(c.open("GET", "/")), "200 part INTERNAL_ERROR")
}

func TestShutdownFinishesTheOpenStreamsAndTakesNoMore(t *testing.T) {
	s := start(t, defaults(t), answer)
	c := s.dial()
	open := c.open("POST", "/count")
	c.sync()
	s.Shutdown()
	late := c.open("POST", "/")
	c.fill(late, 10)
	c.WriteData(open, true, []byte("abc"))
	equal(t, c.await(0), "NO_ERROR")
	equal(t, c.await(open), "200 3 <nil>")
	equal(t, c.await(late), "")
}

// The server's encoder skips HPACK's search for a field that repeats. A real decoder must still see every response's own fields.
func TestEachResponseHasItsOwnFields(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	names := []string{"Vary", "vary", "X-Request-Id", "Set-Cookie", "X-A", "X-B", "Content-Type", "Date", "Connection", "Bad Name", ":status", ""}
	values := []string{"", "a", "b", "a\r\nb: c", "a\tb", strings.Repeat("x", 126), strings.Repeat("x", 127), strings.Repeat("long", 100), strings.Repeat("longer", 700), strings.Repeat("~", 20_000)}
	heads := make(chan h2.Head)
	c := start(t, defaults(t), func(s *h2.Stream) { s.Respond(<-heads, nil, never) }).dial()
	head := h2.Head{Status: 200, Length: -1}
	for round := range testkit.Cases(3000) {
		field := header.Field{Name: []byte(names[random.IntN(len(names))]), Value: []byte(values[random.IntN(random.IntN(len(values))+1)])}
		switch at := random.IntN(len(head.Fields) + 1); random.IntN(12) {
		case 0, 1:
			head.Fields = slices.Insert(head.Fields, at, field)
		case 2:
			head.Fields = slices.Delete(head.Fields, at, min(at+1+len(head.Fields)/40, len(head.Fields)))
		case 3:
			head.Status = []int{200, 201, 404, 418}[random.IntN(4)]
		case 4:
			size := uint32([]int{0, 100, 4096, 4096}[random.IntN(4)])
			c.WriteSettings(http2.Setting{ID: http2.SettingHeaderTableSize, Val: size})
			c.open("GET", "/", "Malformed", "so that no handler runs")
			c.sync()
			c.ReadMetaHeaders.SetAllowedMaxDynamicTableSize(size)
		}
		want := []hpack.HeaderField{{Name: ":status", Value: strconv.Itoa(head.Status)}}
		for _, f := range head.Fields {
			if slices.Index(names, string(f.Name)) < slices.Index(names, "Connection") && !bytes.Contains(f.Value, []byte("\n")) {
				want = append(want, hpack.HeaderField{Name: strings.ToLower(string(f.Name)), Value: string(f.Value)})
			}
		}
		c.open("GET", "/")
		heads <- head
		var got *http2.MetaHeadersFrame
		for got == nil {
			frame, err := c.ReadFrame()
			must(t, err)
			got, _ = frame.(*http2.MetaHeadersFrame)
		}
		if !slices.ContainsFunc(head.Fields, func(f header.Field) bool { return f.Is("Date") }) {
			want = append(want, hpack.HeaderField{Name: "date", Value: got.Fields[len(got.Fields)-1].Value})
		}
		if !slices.EqualFunc(got.Fields, want, func(a, b hpack.HeaderField) bool { return a.Name == b.Name && a.Value == b.Value }) {
			t.Fatalf("response %d: got %.40q, want %.40q", round, got.Fields, want)
		}
	}
}

// echo sends the request's body back, whole or piece by piece, with the request's path and its x-tag as headers.
func echo(s *h2.Stream) {
	head := h2.Head{Status: 200, Length: -1, Fields: []header.Field{{Name: []byte("X-Path"), Value: []byte(s.Path)}}}
	for _, f := range s.Fields {
		if f.Name == "x-tag" {
			head.Fields = append(head.Fields, header.Field{Name: []byte(f.Name), Value: []byte(f.Value)})
		}
	}
	if strings.HasPrefix(s.Path, "/whole") {
		if body, err := io.ReadAll(bodyOf{s, never}); err == nil {
			s.Respond(head, body, never)
			clear(body)
		}
		return
	}
	piece := make([]byte, 5000)
	for err := s.Begin(head); err == nil; {
		n, readErr := s.Read(piece, never)
		if err = s.Write(piece[:n], errors.Is(readErr, io.EOF), never); err == nil {
			err = readErr
		}
	}
}

func TestNoStreamGetsAnothersBytes(t *testing.T) {
	s := start(t, defaults(t), echo)
	var callers sync.WaitGroup
	for connection := range 3 {
		transport := &http.Transport{Protocols: &http.Protocols{}, HTTP2: &http.HTTP2Config{MaxReceiveBufferPerStream: 20_000 << (3 * connection)}}
		transport.Protocols.SetUnencryptedHTTP2(true)
		defer transport.CloseIdleConnections()
		for caller := range maxStreams - 2 {
			callers.Go(func() {
				seed := [32]byte{byte(connection), byte(caller)}
				for call, source := 0, rand.NewChaCha8(seed); call < 40; call++ {
					checkEcho(t, transport, s.address, source, fmt.Sprint(connection, "-", caller, "-", call))
				}
			})
		}
	}
	callers.Wait()
}

// checkEcho makes one call of echo with random bytes. It gives up a fifth of the calls, after checking the part that has come.
func checkEcho(t *testing.T, transport *http.Transport, address string, source *rand.ChaCha8, tag string) {
	random := rand.New(source)
	sent := make([]byte, random.IntN(4<<random.IntN(18)))
	source.Read(sent)
	var body io.Reader = bytes.NewReader(sent)
	if random.IntN(2) == 0 {
		body = iotest.HalfReader(body) // which also hides the length
	}
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	path := []string{"/whole/", "/pieces/"}[random.IntN(2)] + tag
	request, _ := http.NewRequestWithContext(ctx, http.MethodPost, "http://"+address+path, body)
	request.Header.Set("X-Tag", tag)
	response, err := transport.RoundTrip(request)
	if err != nil {
		t.Errorf("%s: %v", path, err)
		return
	}
	defer response.Body.Close()
	equal(t, response.Header.Get("X-Path")+response.Header.Get("X-Tag"), path+tag)
	var from io.Reader = response.Body
	if random.IntN(5) == 0 {
		sent = sent[:len(sent)/2]
		from = io.LimitReader(from, int64(len(sent)))
	}
	if got, err := io.ReadAll(from); err != nil || !bytes.Equal(got, sent) {
		t.Errorf("%s: got %d bytes and %v, want the %d bytes that were sent", path, len(got), err, len(sent))
	}
}
