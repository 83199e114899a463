package engine

import (
	"bytes"
	"errors"
	"net/http"
	"slices"
	"strconv"

	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/policy"
	"github.com/iogate/iogate/internal/problem"
)

// Record is what the backend answered to a read that the rules made. It is unfiltered, so no code outside the engine can read it.
type Record struct {
	// exists is false if the backend has no such record for the caller, or no value for a claim.
	exists bool

	record       policy.Record
	etag         []byte // nil unless the backend sent a strong ETag
	lastModified string // the backend's Last-Modified header, if etag is set

	// These are set for one page of a claim's values.
	values   []rawjson.Value
	nextPage string // the URL of Link: rel="next", or ""
}

// ReadRecord parses the response to a read that the rules made: for LOOKUP, ALLOWED_BY or CLAIMS.
// No part of that response goes to the caller, who may have no access to the record.
func (p Permit) ReadRecord(response *Sealed) (Record, error) {
	switch c := p.permitted.get(); c.purpose {
	case ForParent:
		return c.readParent(response)
	case ForClaim:
		return c.readClaimPage(response)
	default:
		return c.readStored(response)
	}
}

// readStored reads the record that a call with LOOKUP is about.
func (c *call) readStored(response *Sealed) (Record, error) {
	switch status := response.Status; {
	case status == http.StatusUnauthorized || status == http.StatusTooManyRequests || status >= http.StatusInternalServerError:
		response.Discard()
		return Record{}, problem.UpstreamError(status).New("the backend answered %d when the record was looked up, so nothing was written or read", status)
	case status != http.StatusOK && status != http.StatusNonAuthoritativeInfo || response.isEventStream():
		response.Discard()
		return Record{}, nil
	}
	document, err := response.read(c.bodyLimit())
	if c.isFailure(document) {
		return Record{}, nil
	}
	r, err := c.recordIn(document, err)
	if tag := response.Header.Get("ETag"); bytes.HasPrefix(tag, []byte(`"`)) {
		r.etag, r.lastModified = slices.Clone(tag), string(response.Header.Get("Last-Modified"))
	}
	return r, err
}

// recordIn returns the one record in a response body. readErr is the error from reading that body.
func (c *call) recordIn(document policy.Document, readErr error) (r Record, err error) {
	if err = readErr; err == nil {
		r.record, err = c.policy.Record(document)
	}
	if r.exists = err == nil; err != nil && !errors.Is(err, policy.ErrNoAccess) {
		return r, c.unfilterable(err)
	}
	return r, nil
}

// readParent reads the record that an ALLOWED_BY test is about. Only an answer that says "no such record for you" makes the test fail.
// Any other failure is an error, so that it cannot silently shorten a list.
func (c *call) readParent(response *Sealed) (Record, error) {
	if status := response.Status; status == http.StatusForbidden || status == http.StatusNotFound {
		response.Discard()
		return Record{}, nil
	}
	document, isAbsent, err := c.readAnswer(response)
	if isAbsent || err != nil {
		return Record{}, err
	}
	return c.recordIn(document, nil)
}

// readClaimPage reads one page of the values of a claim.
func (c *call) readClaimPage(response *Sealed) (Record, error) {
	if response.Status == http.StatusNotFound {
		response.Discard()
		return Record{}, nil
	}
	document, isAbsent, err := c.readAnswer(response)
	if isAbsent || err != nil || document.IsNull() && c.admitted.app.NullIsAbsent {
		return Record{}, err
	}
	r := Record{exists: true, nextPage: nextPageOf(&response.Header)}
	if response.Status != http.StatusNoContent {
		r.values, err = c.policy.ClaimValues(c.claim, document)
	}
	if err != nil {
		return Record{}, c.unfilterable(err)
	}
	return r, nil
}

// statusError is a status with which the backend has refused a call for ALLOWED_BY or CLAIMS.
type statusError int

func (s statusError) Error() string { return "the backend answered " + strconv.Itoa(int(s)) }

// readAnswer returns the body of a successful response to a call for ALLOWED_BY or CLAIMS.
// isAbsent says that the body is a failure which stands for a 404.
func (c *call) readAnswer(response *Sealed) (_ policy.Document, isAbsent bool, _ error) {
	if status := response.Status; status/100 != 2 || status == http.StatusPartialContent && !isRecordRange(response.Header.Get("Content-Range")) {
		response.Discard()
		kind := problem.UpstreamError(http.StatusBadGateway)
		switch status {
		case http.StatusGatewayTimeout:
			kind.Status = status
		case http.StatusServiceUnavailable, http.StatusTooManyRequests:
			kind.Status = http.StatusServiceUnavailable
		}
		return policy.Document{}, false, kind.New("the backend answered %d to a call that the rules need", status).Because(statusError(status))
	}
	if response.isEventStream() {
		return policy.Document{}, false, c.unfilterable(errors.New("it is a stream of events"))
	}
	document, err := response.read(c.bodyLimit())
	switch {
	case err != nil:
		return document, false, c.unfilterable(err)
	case !c.isFailure(document):
		return document, false, nil
	case c.policy.IsFailure(document, c.admitted.app.absence):
		return document, true, nil
	}
	return document, false, problem.UpstreamError(http.StatusBadGateway).New("the backend reported a failure for a call that the rules need")
}
