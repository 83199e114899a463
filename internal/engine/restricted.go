package engine

import (
	"net/http"
	"slices"
	"strconv"

	"github.com/cespare/xxhash/v2"

	"github.com/iogate/iogate/internal/policy"
)

// A WHERE condition can be evaluated only on the body of a successful response. Errors, redirects and headers may also describe
// an inaccessible record, so the functions in this file hide most of them from a caller whom WHERE restricts.

// hidesExistence reports whether the backend's 404 must be replaced by noSuchRecord, so that a missing record looks like a forbidden one.
func (c *call) hidesExistence() bool {
	return c.records != nil && c.admitted.request.Target.Action.Rule.Where != nil
}

// isAboutRequest reports whether an error status describes the request itself, and so reveals nothing about a record.
func isAboutRequest(status int) bool {
	return slices.Contains([]int{http.StatusBadRequest, http.StatusUnauthorized, http.StatusUnprocessableEntity, http.StatusTooManyRequests}, status)
}

// hideError replaces a redirect with a 404, and an error with a generic problem that keeps only the status and Retry-After.
func (f *filtering) hideError(status int) error {
	f.response.Discard()
	if request := &f.admitted.request; status == http.StatusSeeOther && request.Writes() && !request.IsPlain() {
		// The write was authorized before it was sent, and has been carried out. A tool call or a batch item needs no Location.
		f.setStatusOnly(status)
		return nil
	}
	if status/100 == 3 {
		return f.noSuchRecord()
	}
	f.setErrorStatusOnly(status)
	f.setGenericError(status)
	return nil
}

// setErrorStatusOnly gives the reply a status, and none of the backend's headers but Retry-After.
func (f *filtering) setErrorStatusOnly(status int) {
	f.setStatusOnly(status)
	if wait := f.response.Header.Get("Retry-After"); len(wait) > 0 {
		f.reply.Header.AddBytes([]byte("Retry-After"), wait)
	}
}

// setSelected completes the reply to a successful call. If the WHERE rule has removed records from the body,
// it omits the headers that could reveal them, such as total counts.
func (f *filtering) setSelected(status int, body []byte, removal policy.Removal) {
	switch removal {
	case policy.NoRecordsRemoved:
		f.setFiltered(status, body)
		if tag := f.response.Header.Get("ETag"); f.policy.VariesWithBackend() && f.reply.Header.Get("ETag") != nil {
			// The same record looks different once a parent or a membership has changed, and so must its ETag.
			f.reply.Header.Set("ETag", string(f.policy.ETagOfBody(&f.reply.scratch, tag, body)))
		}
	case policy.RecordsRemoved:
		f.setFiltered(status, body)
		dropTotals(&f.reply.Header)
		f.replaceValidators()
	case policy.SelectedByBackend:
		f.keepsTotals = true
		f.setFiltered(status, body)
		f.replaceValidators()
	case policy.FoundNothing:
		if status == http.StatusPartialContent {
			status = http.StatusOK // a 206 would reveal that the backend found matches that are hidden from the caller
		}
		f.setStatusOnly(status)
		if len(body) > 0 {
			f.setJSON(body)
		}
	}
}

// replaceValidators drops Last-Modified and recomputes the ETag from the filtered body.
// The backend's values would reveal changes to the records that were filtered out.
func (f *filtering) replaceValidators() {
	f.reply.Header.Del("Last-Modified")
	if f.response.Header.Get("ETag") != nil {
		var own [24]byte
		tag := append(strconv.AppendUint(append(own[:0], `W/"`...), xxhash.Sum64(f.reply.Body), 16), '"')
		f.reply.Header.Set("ETag", string(f.policy.ETag(&f.reply.scratch, tag)))
	}
}
