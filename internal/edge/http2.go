package edge

import (
	"bytes"
	"errors"
	"io"
	"log"
	"net/http"
	"os"
	"strconv"
	"sync"
	"time"

	"github.com/iogate/iogate/internal/problem"
)

const (
	maxStreams       = 128 // open at once on one connection
	streamWindow     = 512 << 10
	connectionWindow = 2 << 20
)

var (
	exchanges = sync.Pool{New: func() any { return &Exchange{} }}
	pieces    = sync.Pool{New: func() any { return new([64 << 10]byte) }}
)

type connKey struct{}

// newHTTP2 returns the server of an http2Listener, whose connections have had their TLS taken off.
func (s *Server) newHTTP2() *http.Server {
	server := &http.Server{
		Handler:     http.HandlerFunc(s.serveHTTP2),
		ConnContext: withConn,
		ErrorLog:    log.New(connectionLog{s.Services.Log}, "", 0),
		Protocols:   &http.Protocols{},

		// Beyond the gateway's own limit, so that a head which is a little too large gets the usual problem.
		MaxHeaderBytes:    4 * int(s.Config.Limits.Headers),
		ReadHeaderTimeout: s.Config.Timeouts.Headers,
		IdleTimeout:       s.Config.Timeouts.Idle,
		HTTP2: &http.HTTP2Config{
			MaxConcurrentStreams:          maxStreams,
			MaxReadFrameSize:              16 << 10,
			MaxReceiveBufferPerStream:     streamWindow,
			MaxReceiveBufferPerConnection: connectionWindow,
			WriteByteTimeout:              s.Config.Timeouts.Write,
		},
		DisableGeneralOptionsHandler: true,
	}
	server.Protocols.SetUnencryptedHTTP2(true)
	return server
}

// serveHTTP2 is the adapter of one HTTP/2 request, which net/http carries.
func (s *Server) serveHTTP2(w http.ResponseWriter, r *http.Request) {
	x, conn, site := exchanges.Get().(*Exchange), r.Context().Value(connKey{}).(*callerConn), s.Site()
	defer exchanges.Put(x)
	x.Request = Request{Host: []byte(r.Host), Header: x.Request.Header, Peer: conn.peer, TLS: conn.secure}

	var refusal *problem.Problem
	if headSize(r) > int(s.Config.Limits.Headers) {
		refusal = s.headTooLarge()
	} else if !x.Request.fill(r.Method, r.RequestURI, r.Header) {
		refusal = problem.Malformed.New("the request is not valid HTTP/2")
	}
	timeout := site.pipeline.Config.Timeouts.Body
	x.begin(r.Context(), site, &frames{body: r.Body, length: int(r.ContentLength), timeout: timeout})
	defer x.close()
	x.answer(refusal)

	body := writeHead(w, &x.Reply, r.Method)
	if x.Reply.Stream == nil {
		timeout = s.Config.Timeouts.Write
	}
	if body != nil && writeBody(w, body, x.Reply.Stream != nil, timeout) != nil {
		panic(http.ErrAbortHandler) // resets the stream, so that a part cannot pass for the whole
	}
}

// headSize returns the size that the request's head would have in HTTP/1.1.
func headSize(r *http.Request) int {
	size := len(r.Method) + len(r.RequestURI) + len(r.Host) + len("  HTTP/1.1\r\nHost: \r\n\r\n")
	for name, values := range r.Header {
		for _, value := range values {
			size += len(name) + len(value) + len(": \r\n")
		}
	}
	return size
}

// writeHead returns the body that is to follow, or nil.
func writeHead(w http.ResponseWriter, reply *Reply, method string) (body io.Reader) {
	out := w.Header()
	out["Content-Type"] = nil // or net/http would guess one
	for _, f := range reply.Header.Fields {
		out.Add(string(f.Name), string(f.Value))
	}
	body, length := reply.Stream, reply.Length
	if body == nil && len(reply.Body) > 0 {
		body, length = bytes.NewReader(reply.Body), len(reply.Body)
	}
	bodiless := reply.Status == http.StatusNoContent || reply.Status == http.StatusNotModified
	if length > 0 && !bodiless {
		out.Set("Content-Length", strconv.Itoa(length))
	}
	w.WriteHeader(reply.Status)
	if bodiless || method == http.MethodHead {
		return nil
	}
	return body
}

// writeBody gives the caller that long to take the body or, if it streams, each piece of it.
func writeBody(w http.ResponseWriter, body io.Reader, streams bool, timeout time.Duration) error {
	control := http.NewResponseController(w)
	_ = control.SetWriteDeadline(time.Now().Add(timeout)) // HTTP/2 has deadlines
	// net/http may go on reading a piece after its write has failed. So it is a copy, and is then not used again.
	piece := pieces.Get().(*[64 << 10]byte)
	for {
		if streams {
			if err := control.Flush(); err != nil {
				return err
			}
			_ = control.SetWriteDeadline(time.Time{}) // a quiet backend is not the caller's fault
		}
		n, readErr := body.Read(piece[:])
		if streams {
			_ = control.SetWriteDeadline(time.Now().Add(timeout))
		}
		if _, err := w.Write(piece[:n]); err != nil {
			return err
		}
		if errors.Is(readErr, io.EOF) {
			pieces.Put(piece)
			return nil
		}
		if readErr != nil {
			return readErr
		}
	}
}

// frames is the wire of HTTP/2.
type frames struct {
	body    io.ReadCloser
	length  int
	timeout time.Duration
}

// Read has a timer of its own, since the stream's deadline would also pass while nobody reads.
func (f *frames) Read(p []byte) (int, error) {
	stalled := time.AfterFunc(f.timeout, f.Interrupt)
	n, err := f.body.Read(p)
	if !stalled.Stop() {
		return n, os.ErrDeadlineExceeded
	}
	return n, err
}

func (f *frames) Invite()       {} // net/http does that at the first read
func (f *frames) Length() int   { return f.length }
func (f *frames) Arrived() bool { return f.length == 0 }
func (f *frames) Interrupt()    { _ = f.body.Close() }
