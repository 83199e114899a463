// Package ruletest reads files of test cases for rules, runs them against a gateway, and reports what differs.
package ruletest

import (
	"net/http"
	"net/netip"

	"github.com/iogate/iogate/internal/auth"
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/source"
)

// Case is one request, what the backend answers, and what the caller must get.
type Case struct {
	at      source.Position
	name    string
	request Request
	roles   []located[string]
	backend rawjson.Value              // nil for mock data
	answers map[string]located[answer] // by controller/action; these come before backend
	expect  expectation
}

// Request is an HTTP request from a caller who is already known.
type Request struct {
	Method, URL string
	Header      http.Header
	Body        []byte
	Caller      *auth.Caller
	Address     netip.Addr // zero if the case names none
}

// answer is a reply of the backend.
type answer struct {
	status int
	body   rawjson.Value // or nil
}

// expectation is the checks of a case. One that the case does not make has a zero value.
type expectation struct {
	status located[int]
	code   located[string]
	body   located[rawjson.Value]
	hides  []located[filter.Path]
}

// located is a value, and where its file has it.
type located[T any] struct {
	value T
	at    source.Position
}
