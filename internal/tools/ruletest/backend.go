package ruletest

import (
	"bufio"
	"bytes"
	"context"
	"io"
	"net"
	"net/http"
	"net/url"
	"sync"

	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/lib/rawjson"
)

// Dial opens a connection to a backend.
type Dial = func(ctx context.Context, network, address string) (net.Conn, error)

// Backend answers a gateway in mock mode as the running case says, inside the process. The zero value is ready for Before.
type Backend struct {
	mock http.Transport

	mu      sync.Mutex
	running *Case
	sent    []rawjson.Value // the bodies of its answers
}

// Before puts the backend in front of the mock, which still answers what a case leaves open.
func (b *Backend) Before(mock Dial) Dial {
	b.mock.DialContext, b.mock.DisableKeepAlives = mock, true
	return func(context.Context, string, string) (net.Conn, error) {
		ours, theirs := net.Pipe()
		go b.serve(theirs)
		return ours, nil
	}
}

// begin makes it answer for a case.
func (b *Backend) begin(c *Case) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.running, b.sent = c, nil
}

// bodies returns what it has answered since begin.
func (b *Backend) bodies() []rawjson.Value {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.sent
}

// serve answers until the gateway closes its end. Any failure shows there, as a backend that broke off.
func (b *Backend) serve(conn net.Conn) {
	defer conn.Close()
	for requests := bufio.NewReader(conn); ; {
		request, err := http.ReadRequest(requests)
		if err != nil {
			return
		}
		if _, err := io.Copy(io.Discard, request.Body); err != nil {
			return
		}
		if err := b.reply(conn, request); err != nil {
			return
		}
	}
}

func (b *Backend) reply(conn net.Conn, request *http.Request) (err error) {
	header := http.Header{"Content-Type": {input.JSON}}
	a, given := b.answerTo(request)
	if !given {
		if a, header, err = b.askMock(request); err != nil {
			return err
		}
	}
	if a.status == http.StatusNoContent || a.status == http.StatusNotModified {
		a.body = nil
	}
	b.mu.Lock()
	b.sent = append(b.sent, a.body)
	b.mu.Unlock()

	response := http.Response{
		StatusCode: a.status, ProtoMajor: 1, ProtoMinor: 1, Header: header, Request: request,
		Body: io.NopCloser(bytes.NewReader(a.body)), ContentLength: int64(len(a.body)),
	}
	out := bufio.NewWriter(conn)
	if err := response.Write(out); err != nil {
		return err
	}
	return out.Flush()
}

// answerTo returns the running case's own answer, if it has one.
func (b *Backend) answerTo(request *http.Request) (_ answer, given bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	action, _ := url.PathUnescape(request.Header.Get("X-Iogate-Action")) // the gateway escaped it
	if a, ok := b.running.answers[action]; ok {
		return a.value, true
	}
	return answer{http.StatusOK, b.running.backend}, b.running.backend != nil
}

// askMock passes on only the headers, which are all that the mock reads.
func (b *Backend) askMock(request *http.Request) (answer, http.Header, error) {
	response, err := b.mock.RoundTrip(&http.Request{Method: http.MethodGet, URL: &url.URL{Scheme: "http", Host: "mock"}, Header: request.Header})
	if err != nil {
		return answer{}, nil, err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	return answer{response.StatusCode, body}, response.Header, err
}
