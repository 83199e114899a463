package call

import (
	"cmp"
	"net/http"
	"slices"
	"strconv"

	"github.com/cespare/xxhash/v2"

	"github.com/iogate/iogate/internal/policy"
	"github.com/iogate/iogate/internal/problem"
)

// Under WHERE, only the body of a success says whose record a reply is about. So for a
// caller who does not reach every record, little else of a read's reply can be passed on.

// hidesAbsence reports whether the backend's 404 must be told in the words used for a record that is out of reach.
func (o *outgoing) hidesAbsence() bool {
	return o.judged != nil && o.admitted.request.Target.Action.Rule.Where != nil
}

// isAboutRequest reports whether an error is the request's own, and none of a record's.
func isAboutRequest(status int) bool {
	return slices.Contains([]int{http.StatusBadRequest, http.StatusUnauthorized, http.StatusUnprocessableEntity, http.StatusTooManyRequests}, status)
}

// receiveUnproven answers for a redirect or an error, which may be of a record that is out of reach.
func (d *delivery) receiveUnproven(status int) error {
	d.sealed.Discard(maxHeldUntouched)
	if status/100 == 3 {
		return cmp.Or(d.checkRedirect(status), noSuchRecord())
	}
	d.deliverBare(status)
	if wait := d.sealed.Header().Peek("Retry-After"); len(wait) > 0 {
		d.reply.Header.AddBytes([]byte("Retry-After"), wait)
	}
	d.reply.Header.Set("Content-Type", problem.ContentType)
	d.reply.Body = problem.OfBackend(status).JSON()
	return nil
}

// deliverBare delivers a status with no header of the backend's.
func (d *delivery) deliverBare(status int) {
	d.reply.Status = status
	d.reply.Header.Set("Cache-Control", "private")
}

// retag gives a list validators of its own, since the backend's change with the records that were left out.
func (d *delivery) retag() {
	d.reply.Header.Del("Last-Modified")
	if d.sealed.Header().Peek("ETag") != nil {
		var own [24]byte
		tag := append(strconv.AppendUint(append(own[:0], `W/"`...), xxhash.Sum64(d.reply.Body), 16), '"')
		d.reply.Header.Set("ETag", string(d.call.admitted.policy.ETag(&d.scratch, tag)))
	}
}

// deliverSelected delivers the filtered body of a success, without the headers that could tell of records which were left out.
func (d *delivery) deliverSelected(status int, body []byte, thinning policy.Thinning) {
	switch thinning {
	case policy.NotThinned:
		d.deliver(status, body)
	case policy.Thinned:
		d.deliver(status, body)
		dropTotals(&d.reply.Header)
		d.retag()
	case policy.FoundNothing:
		if status == http.StatusPartialContent {
			status = http.StatusOK // the backend chose that status by the number of matches
		}
		if d.deliverBare(status); len(body) > 0 {
			d.reply.Header.AddBytes([]byte("Content-Type"), jsonType(d.sealed.Header().ContentType()))
			d.reply.Body = body
		}
	}
}
