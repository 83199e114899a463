package rig

import (
	"bufio"
	"context"
	"io"
	"net/http"
	"net/http/httputil"
	"slices"
	"strconv"
	"strings"
	"time"
)

// Chunked is the header of a Pending request whose length is not known.
const Chunked = "Transfer-Encoding: chunked"

// Pending is a request whose head is sent. The test writes its body, at any pace and to any point.
type Pending struct {
	io.Writer
	End   func()       // ends the body
	Reply func() Reply // waits for it
	Leave func()       // gives the request up
}

// Begin sends the head of "METHOD /target", over the rig's protocol. It has a body if it has a Content-Length or is Chunked.
func (r *Rig) Begin(line string, headers ...string) Pending {
	r.T.Helper()
	if r.HTTP2 {
		return r.beginHTTP2(line, headers)
	}
	conn := r.Dial()
	conn.SetDeadline(time.Now().Add(r.Client.Timeout))
	io.WriteString(conn, Head(line, headers...))
	p := Pending{Writer: conn, End: func() {}, Leave: func() { conn.Close() }}
	if slices.Contains(headers, Chunked) {
		p.Writer, p.End = httputil.NewChunkedWriter(conn), func() { io.WriteString(conn, "0\r\n\r\n") }
	}
	p.Reply = func() Reply {
		r.T.Helper()
		defer conn.Close()
		return NextReply(r.T, bufio.NewReader(conn))
	}
	return p
}

func (r *Rig) beginHTTP2(line string, headers []string) Pending {
	method, target, _ := strings.Cut(line, " ")
	ctx, cancel := context.WithCancel(context.Background())
	request, err := http.NewRequestWithContext(ctx, method, "http://"+r.Address+target, nil)
	Must(r.T, err)
	AddHeaders(request.Header, headers)
	body, writer := io.Pipe()
	request.ContentLength, _ = strconv.ParseInt(request.Header.Get("Content-Length"), 10, 64)
	if request.ContentLength > 0 || slices.Contains(headers, Chunked) {
		request.Body = body
	}
	var response *http.Response
	answered := make(chan error, 1)
	go func() {
		var err error
		response, err = r.Client.Do(request) //nolint:bodyclose // Reply closes it, and Leave cancels it
		answered <- err
	}()
	leave := func() {
		cancel()
		body.Close()
	}
	r.T.Cleanup(leave)
	return Pending{Writer: writer, End: func() { writer.Close() }, Leave: leave, Reply: func() Reply {
		r.T.Helper()
		Must(r.T, <-answered)
		r.checkProtocol(response)
		return ReadReply(r.T, response)
	}}
}
