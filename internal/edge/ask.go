package edge

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"io"
	"net/http"
	"net/netip"
	"strings"

	"golang.org/x/net/http/httpguts"

	"github.com/iogate/iogate/internal/auth"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/route"
)

// fill sets the request's line and headers, if HTTP/1.1 could carry them to a backend.
func (r *Request) fill(method, target string, header http.Header) bool {
	if !httpguts.ValidHeaderFieldName(method) || strings.ContainsFunc(target, func(c rune) bool { return c <= ' ' || c == 0x7f }) {
		return false
	}
	r.Method, r.Target = method, target
	return r.Header.AddAll(header)
}

// Question is a request that came by no protocol, from a caller who is already known.
type Question struct {
	Method, Target string
	Host           string
	Header         http.Header
	Body           []byte
	Caller         *auth.Caller
	Address        netip.Addr
}

// Outcome is what became of a Question.
type Outcome struct {
	Target    route.Target // none if the URL names no action
	Forwarded string       // the method and the target that the backend was sent
	Refusal   error
	Checked   []route.Target // of the calls that passed the check, inner ones too

	Status int
	Body   []byte // never compressed
}

// Ask serves a question as it would a request.
func (s *Site) Ask(q Question) (Outcome, error) {
	x := &Exchange{Request: Request{Host: []byte(cmp.Or(q.Host, "iogate"))}}
	if !x.Request.fill(q.Method, q.Target, q.Header) {
		return Outcome{}, errors.New("the method, the URL and the headers do not make an HTTP request")
	}
	x.begin(context.Background(), s, inMemory{bytes.NewReader(q.Body)})
	defer x.close()
	x.Client.Caller, x.Client.Address = q.Caller, q.Address
	refusal := x.serveSafely()
	if refusal != nil {
		x.refuse(problem.From(refusal))
	}
	body, err := x.wholeBody()
	return Outcome{
		Target: x.match.Target, Forwarded: x.Client.Forwarded(), Refusal: cmp.Or(refusal, x.noted()), Checked: x.Client.Targets(),
		Status: x.Reply.Status, Body: body,
	}, err
}

// wholeBody returns a copy of the body that an adapter would write.
func (x *Exchange) wholeBody() ([]byte, error) {
	switch {
	case x.Request.Method == http.MethodHead:
		return nil, nil
	case x.Reply.Stream != nil:
		return io.ReadAll(x.Reply.Stream)
	}
	return bytes.Clone(x.Reply.Body), nil
}

// inMemory is the wire of a Question.
type inMemory struct{ *bytes.Reader }

func (m inMemory) Length() int { return int(m.Size()) }
func (inMemory) Arrived() bool { return true }
func (inMemory) Invite()       {}
func (inMemory) Interrupt()    {}
