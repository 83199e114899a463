package ruletest

import (
	"net/http"
	"sync"

	"github.com/iogate/iogate/internal/engine"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/tools/mock"
)

// Backend answers the gateway's calls as the running test case says. The zero value is ready to use.
type Backend struct {
	mu      sync.Mutex
	running *Case
	sent    []rawjson.Value // the bodies of the responses since begin
}

// begin switches to another case.
func (b *Backend) begin(c *Case) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.running, b.sent = c, nil
}

// bodies returns the bodies of the responses since begin.
func (b *Backend) bodies() []rawjson.Value {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.sent
}

// Answer returns the running case's response to a call, or the mock's if the case has none. It is meant for mock.Transport.
func (b *Backend) Answer(permit engine.Permit) (response mock.Response) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if given, ok := b.running.answers[permit.Request().Target.String()]; ok {
		response = mock.Response{Status: given.value.status, Body: given.value.body}
	} else if b.running.backend != nil {
		response = mock.Response{Status: http.StatusOK, Body: b.running.backend}
	} else {
		response = mock.Answer(permit)
	}
	if response.Status == http.StatusNoContent || response.Status == http.StatusNotModified {
		response.Body = nil
	}
	b.sent = append(b.sent, response.Body)
	return response
}
