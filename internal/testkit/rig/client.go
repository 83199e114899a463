package rig

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/valyala/fasthttp"
)

// AddHeaders adds lines of "Name: value", with their names as they are spelt.
func AddHeaders(header http.Header, lines []string) {
	for _, line := range lines {
		if name, value, ok := strings.Cut(line, ": "); ok {
			header[name] = append(header[name], value)
		}
	}
}

// Do sends "METHOD /target [body]". A body is JSON unless a header says otherwise.
func (r *Rig) Do(line string, headers ...string) Reply {
	r.T.Helper()
	return r.DoAt(r.Address, line, headers...)
}

// DoAt is Do on another listener.
func (r *Rig) DoAt(address, line string, headers ...string) Reply {
	r.T.Helper()
	parts := append(strings.SplitN(line, " ", 3), "")
	request, err := http.NewRequest(parts[0], "http://"+address, strings.NewReader(parts[2]))
	Must(r.T, err)
	request.URL.Opaque = parts[1]
	AddHeaders(request.Header, headers)
	if _, given := request.Header["Content-Type"]; !given && parts[2] != "" {
		request.Header.Set("Content-Type", "application/json")
	}
	response, err := r.Client.Do(request)
	if err != nil {
		r.T.Errorf("%s: %v", Clip(line), err)
		return Reply{}
	}
	r.checkProtocol(response)
	return ReadReply(r.T, response)
}

// OpenStream sends a GET, and returns the response's body for the test to read as it arrives and then close.
func (r *Rig) OpenStream(target string, headers ...string) io.ReadCloser {
	r.T.Helper()
	request, err := http.NewRequest(http.MethodGet, "http://"+r.Address+target, nil)
	Must(r.T, err)
	AddHeaders(request.Header, headers)
	response, err := r.Client.Do(request)
	Must(r.T, err)
	return response.Body
}

func (r *Rig) checkProtocol(response *http.Response) {
	if r.HTTP2 != (response.ProtoMajor == 2) {
		r.T.Errorf("the reply came over %s", response.Proto)
	}
}

// Dial opens a connection, for a test of HTTP/1.1's own bytes.
func (r *Rig) Dial() net.Conn {
	r.T.Helper()
	conn, err := net.Dial("tcp", r.Address)
	Must(r.T, err)
	conn.SetDeadline(time.Now().Add(20 * time.Second))
	r.T.Cleanup(func() { conn.Close() })
	return conn
}

// Raw sends those bytes on a connection of their own.
func (r *Rig) Raw(wire string) Reply {
	r.T.Helper()
	conn := r.Dial()
	defer conn.Close()
	io.WriteString(conn, wire)
	response, err := http.ReadResponse(bufio.NewReader(conn), nil)
	Must(r.T, err)
	return ReadReply(r.T, response)
}

// JSON is a Content-Type header.
const JSON = "Content-Type: application/json"

// Head returns the head of an HTTP/1.1 request.
func Head(line string, headers ...string) string {
	return line + " HTTP/1.1\r\nHost: x\r\n" + strings.Join(append(headers, ""), "\r\n") + "\r\n"
}

// NextReply reads one HTTP/1.1 reply.
func NextReply(t testing.TB, from *bufio.Reader) Reply {
	t.Helper()
	response, err := http.ReadResponse(from, nil)
	Must(t, err)
	return ReadReply(t, response)
}

// Gzipped returns a text compressed.
func Gzipped(text string) string { return string(fasthttp.AppendGzipBytes(nil, []byte(text))) }

// Form and Multipart are Content-Type headers. Parts makes the body of the second.
const (
	Form      = "Content-Type: application/x-www-form-urlencoded"
	Multipart = "Content-Type: multipart/form-data; boundary=XbX"
)

// Parts takes pairs of what follows "form-data; " and content.
func Parts(pairs ...string) string {
	var body strings.Builder
	for i := 0; i < len(pairs); i += 2 {
		fmt.Fprintf(&body, "--XbX\r\nContent-Disposition: form-data; %s\r\n\r\n%s\r\n", pairs[i], pairs[i+1])
	}
	return body.String() + "--XbX--\r\n"
}
