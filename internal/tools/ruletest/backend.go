package ruletest

import (
	"cmp"
	"net/http"
	"slices"
	"sync"

	"github.com/iogate/iogate/internal/engine"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/tools/mock"
)

// Backend is a fake backend that answers the gateway's calls with the responses of the running test case. The zero
// value is ready to use. It is safe for concurrent use.
type Backend struct {
	mu      sync.Mutex
	running *Case
	sent    []rawjson.Value // sent holds the response bodies since the last call to begin, except those of parents and claims.
	got     []received      // got holds the requests since the last call to begin, except lookups.
	calls   []backendCall   // calls holds every call since the last call to begin.
}

// begin makes c the running test case, and clears the recorded requests and response bodies.
func (b *Backend) begin(c *Case) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.running, b.sent, b.got, b.calls = c, nil, nil, nil
}

// bodies returns the response bodies that the backend has sent since the last call to begin.
func (b *Backend) bodies() []rawjson.Value {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.sent
}

// requests returns the requests that the backend has got since the last call to begin, except lookups.
func (b *Backend) requests() []received {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.got
}

func (b *Backend) record(r *http.Request, body []byte) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.got = append(b.got, received{r.Method, r.URL.EscapedPath(), r.URL.RawQuery, r.Header, body})
}

// answered returns the calls that the backend has answered since the last call to begin.
// Parents are read in parallel, so the calls are sorted by their requests, and not in the order of their arrival.
func (b *Backend) answered() []backendCall {
	b.mu.Lock()
	defer b.mu.Unlock()
	return slices.SortedFunc(slices.Values(b.calls), func(x, y backendCall) int {
		return cmp.Or(cmp.Compare(x.request, y.request), cmp.Compare(x.action.name(), y.action.name()), cmp.Compare(x.purpose, y.purpose))
	})
}

// Answer returns the response that the running test case defines for a backend request. If the case defines none, a call for
// a parent or a claim gets a 404, which fails the case, and any other call gets generated mock data. Pass Answer to mock.Transport.
func (b *Backend) Answer(permit engine.Permit) (response mock.Response) {
	b.mu.Lock()
	defer b.mu.Unlock()
	target := permit.Request().Target
	call := backendCall{action: action{target.App, target.Action}, request: permit.String(), names: mock.NamesOf(permit), purpose: permit.Purpose()}
	if claim := permit.Claim(); claim != nil {
		call.claim = claim.Rule.Name.Text
	}
	switch response, call.answer = b.running.answers.Find(permit); {
	case call.answer != "":
	case call.needsAnswer():
		response.Status = http.StatusNotFound
	case b.running.backend != nil:
		response = mock.Response{Status: http.StatusOK, Body: b.running.backend}
	default:
		response = b.running.answers.MakeUp(permit)
	}
	if call.purpose == engine.ForCaller {
		response.Record = b.record
	}
	if !call.needsAnswer() {
		b.sent = append(b.sent, response.Body)
	}
	b.calls = append(b.calls, call)
	return response
}
