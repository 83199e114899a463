package edge

import (
	"context"
	"log"
	"net"
	"net/http"
	"sync"
	"time"
)

// connectionWindow has room for every stream's window. With less, uploads that wait for a slow backend could use up
// the connection's window, and no other request on that connection could send its body. Memory is taken only as bytes arrive.
const connectionWindow = maxStreams * streamWindow

// standardHTTP2 is the http2Server that uses net/http.
type standardHTTP2 struct {
	server       *http.Server
	listener     *http2Listener
	serving      sync.WaitGroup
	writeTimeout time.Duration
}

type connKey struct{}

// startStandardHTTP2 starts a net/http server. TLS has already been terminated on its connections, so the server is configured
// for unencrypted HTTP/2.
func (s *Server) startStandardHTTP2(address net.Addr) *standardHTTP2 {
	server := &http.Server{
		Handler: http.HandlerFunc(s.serveStandardHTTP2),
		ConnContext: func(ctx context.Context, conn net.Conn) context.Context {
			return context.WithValue(ctx, connKey{}, conn.(*batchingConn).caller)
		},
		ErrorLog:  log.New(connectionLog{s.Services.Log}, "", 0),
		Protocols: &http.Protocols{},

		MaxHeaderBytes:    headSlack * int(s.Config.Limits.Headers),
		ReadHeaderTimeout: s.Config.Timeouts.Headers,
		IdleTimeout:       s.Config.Timeouts.Idle,
		HTTP2: &http.HTTP2Config{
			MaxConcurrentStreams:          maxStreams,
			MaxReadFrameSize:              16 << 10,
			MaxReceiveBufferPerStream:     streamWindow,
			MaxReceiveBufferPerConnection: connectionWindow,
		},
		DisableGeneralOptionsHandler: true,
	}
	server.Protocols.SetUnencryptedHTTP2(true)
	h := &standardHTTP2{server: server, listener: newHTTP2Listener(address), writeTimeout: s.http2WriteTimeout()}
	h.serving.Go(func() { _ = server.Serve(h.listener) }) // this returns only after Shutdown or Close
	return h
}

func (h *standardHTTP2) serve(caller http2Conn) {
	conn := newBatchingConn(caller)
	select {
	case h.listener.conns <- conn:
		conn.writeBatches(h.writeTimeout)
	case <-h.listener.open.Done():
	}
}

func (h *standardHTTP2) shutDown(ctx context.Context) { _ = h.server.Shutdown(ctx) }

func (h *standardHTTP2) close() {
	_ = h.server.Close()
	h.serving.Wait()
}

// serveStandardHTTP2 is the protocol adapter for a request of the standard HTTP/2 server.
func (s *Server) serveStandardHTTP2(w http.ResponseWriter, r *http.Request) {
	s.stacks.answer(&standardRequest{s, w, r})
}

type standardRequest struct {
	server  *Server
	writer  http.ResponseWriter
	request *http.Request
}

func (h *standardRequest) answer() {
	conn := h.request.Context().Value(connKey{}).(*callerConn)
	h.server.serveNetHTTP(h.writer, h.request, Request{Target: h.request.RequestURI, Peer: conn.peer, TLS: conn.secure}, nil)
}

// http2Listener is a net.Listener through which net/http receives the HTTP/2 connections that fasthttp has accepted.
type http2Listener struct {
	address net.Addr
	conns   chan net.Conn
	open    context.Context
	close   context.CancelFunc
}

func newHTTP2Listener(address net.Addr) *http2Listener {
	open, cancel := context.WithCancel(context.Background())
	return &http2Listener{address: address, conns: make(chan net.Conn), open: open, close: cancel}
}

func (l *http2Listener) Accept() (net.Conn, error) {
	select {
	case conn := <-l.conns:
		return conn, nil
	case <-l.open.Done():
		return nil, net.ErrClosed
	}
}

func (l *http2Listener) Addr() net.Addr { return l.address }

func (l *http2Listener) Close() error {
	l.close()
	return nil
}
