// Package ruletest reads files of test cases for rules, runs them against a gateway, and reports what differs.
package ruletest

import (
	"net/http"
	"net/netip"

	"github.com/iogate/iogate/internal/auth"
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/source"
	"github.com/iogate/iogate/internal/tools/mock"
)

// Case is one test case: a request, the backend's responses, and the response that the caller is expected to get.
type Case struct {
	at      source.Position
	name    string
	request Request
	roles   []located[string]
	backend rawjson.Value // backend is the body of the backend's responses, or nil to use mock data.
	// answers holds the backend's responses to single actions or requests, and answerAt their positions. They override the backend field.
	answers  mock.Answers
	answerAt map[mock.Call]source.Position
	expect   expectation
}

// Request is the HTTP request of a test case. The case states the caller's identity and roles directly, so no credentials are verified.
type Request struct {
	Method, URL string
	Header      http.Header
	Body        []byte
	Caller      *auth.Caller
	Address     netip.Addr // Address is the client's IP address, or zero if the case does not set it.
}

// expectation holds the assertions of a test case. A field is zero if the case does not assert it.
type expectation struct {
	status located[int]
	code   located[string]
	body   located[rawjson.Value]
	hides  []located[filter.Path]

	headers []expectedHeader
	sent    *sentExpectation
	lookups *lookupsExpectation
}

// located is a value together with its position in the test file.
type located[T any] struct {
	value T
	at    source.Position
}
