package call

import (
	"bytes"
	"errors"
	"fmt"
	"net/http"

	"github.com/iogate/iogate/internal/lib/buffer"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/policy"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/upstream"
)

// receive turns the backend's reply into the caller's. It writes nothing
// to that until the whole body has passed the policy.
func (d *delivery) receive() (err error) {
	status := d.sealed.Header().StatusCode()
	if status == http.StatusOK && d.call.creates() {
		status = http.StatusCreated
	}
	switch {
	case status == http.StatusSwitchingProtocols:
		err = d.openSocket()
	case d.purpose == lookingUp:
		err = d.receiveRecord(status)
	case status == http.StatusNotFound && d.call.hidesAbsence():
		d.sealed.Discard(maxHeldUntouched)
		err = noSuchRecord()
	case status >= http.StatusMultipleChoices && !isAboutRequest(status) && d.call.admitted.policy.Restricted():
		err = d.receiveUnproven(status)
	case status/100 == 3:
		d.sealed.Discard(maxHeldUntouched)
		if err = d.checkRedirect(status); err == nil {
			d.deliver(status, nil)
		}
	case d.call.untouched():
		err = d.passUntouched(status)
	case status >= http.StatusBadRequest:
		d.filterError(status)
	case status == http.StatusPartialContent && !countsRecords(d.sealed.Header().Peek("Content-Range")):
		err = d.unfilterable(errors.New("it is a part of a body"))
	case d.sealed.IsEvents() && (d.sealed.Length() != 0 || d.call.admitted.policy.IsPartialSearch()):
		err = d.filterEvents(status)
	default:
		err = d.filterSuccess(status)
	}
	// A status under 500 is the refusal of an upload, which the backend did not get whole.
	if err != nil && d.call.admitted.request.Writes() && status/100 == 2 && problem.From(err).Status >= http.StatusInternalServerError {
		d.withhold(status, err)
		err = nil
	}
	if err == nil && status == http.StatusCreated && d.call.creates() {
		d.locateCreated()
	}
	if d.reply.Stream == nil {
		d.sealed.Close()
	}
	return err
}

func (d *delivery) bodyLimit() buffer.Limit {
	return buffer.Limit{Size: int(d.call.admitted.pipeline.Config.Limits.ResponseBody), Held: d.call.request.MaxBuffered}
}

func (d *delivery) filterSuccess(status int) error {
	a := &d.call.admitted
	document, err := d.sealed.Read(d.bodyLimit())
	var body []byte
	var thinning policy.Thinning
	restricted := a.policy.Restricted()
	if a.policy.ShowsNothing() && !restricted && !errors.Is(err, upstream.ErrTimeout) && !isRefusal(err) {
		err = nil // none of it is sent, so it may be anything
	} else if err == nil {
		body, thinning, err = a.policy.FilterReply(d.buffer(document.Len()), document)
	}
	if err == nil {
		body, err = d.withOwnLinks(body)
	}
	switch {
	case errors.Is(err, policy.ErrOutOfReach) && a.request.Writes():
		// The write has happened, so it keeps its status. The backend's headers may be those of the other record.
		d.deliverBare(status)
		d.reply.MarkIncomplete(noSuchRecord())
		d.succeeded(document)
		return nil
	case err != nil:
		return d.unfilterable(err)
	case restricted && document.Len() == 0:
		d.deliverBare(status)
		return nil
	case status != http.StatusOK:
	case a.policy.ShowsNothing() && d.sealed.Length() != 0:
		status = http.StatusNoContent
	case string(body) == "null" && !a.request.Writes() && !a.policy.ShowsAll() && a.request.Client.Mount == nil:
		if d.call.hidesAbsence() {
			return noSuchRecord()
		}
		return problem.NotFound.New("the backend has no such record")
	}
	d.deliverSelected(status, body, thinning)
	d.succeeded(document)
	return nil
}

// succeeded gives the document of a successful call to all that wait for it. It is empty if there is none to give.
func (d *delivery) succeeded(document policy.Document) {
	a := &d.call.admitted
	if d.purpose == undoable {
		d.undoFields = a.policy.UndoFields(document)
	}
	if a.audited {
		d.call.auditReply(document)
	}
	if d.subscribers != nil {
		d.notify(document)
	}
}

func (d *delivery) filterError(status int) {
	document, err := d.sealed.Read(d.bodyLimit())
	var body []byte
	if err == nil {
		a := &d.call.admitted
		body, err = a.policy.FilterError(d.buffer(document.Len()), document, status, a.app.errorFields)
	}
	if err == nil {
		body, err = d.withOwnLinks(body)
	}
	d.deliver(status, body)
	if err != nil {
		d.reply.Header.Set("Content-Type", problem.ContentType)
		d.reply.Body = problem.OfBackend(status).JSON()
	}
}

func (d *delivery) filterEvents(status int) error {
	a := &d.call.admitted
	if !a.request.plain() || d.call.reshaped {
		return problem.UpstreamUnfilterable.New("the backend's reply is a stream of events, which only a plain call without options can have")
	}
	if a.policy.ShowsNothing() {
		if a.policy.Restricted() {
			d.deliverBare(http.StatusNoContent)
			return nil
		}
		d.deliver(http.StatusNoContent, nil)
		d.succeeded(policy.Document{})
		return nil
	}
	events, err := a.policy.Events(&d.sealed)
	if err != nil {
		return d.unfilterable(err)
	}
	d.startStream(status, events, -1)
	// The headers go out before it is known whether any event is in reach.
	if a.policy.IsPartialSearch() {
		d.reply.Header.Fields = nil
		d.deliverBare(status)
	} else if a.policy.Restricted() {
		dropTotals(&d.reply.Header)
	}
	mediaType, _, _ := bytes.Cut(d.sealed.Header().ContentType(), []byte(";"))
	d.reply.Header.Set("Content-Type", string(mediaType))
	return nil
}

// withhold answers a write that succeeded, and whose reply cannot be sent, with the backend's status alone.
func (d *delivery) withhold(status int, cause error) {
	d.reply.MarkIncomplete(cause)
	d.copyHead(status, false)
	d.succeeded(policy.Document{})
}

// isRefusal reports whether the reply broke off because the check of an upload did.
func isRefusal(err error) bool {
	_, refused := errors.AsType[*problem.Problem](err)
	return refused
}

func (d *delivery) unfilterable(err error) error {
	reason, limits := "it is not a whole JSON object or array", &d.call.admitted.pipeline.Config.Limits
	switch {
	case errors.Is(err, policy.ErrOutOfReach):
		return noSuchRecord()
	case errors.Is(err, policy.ErrNoRecords):
		reason = err.Error()
	case errors.Is(err, upstream.ErrTimeout), isRefusal(err):
		return unanswered(err, d.call.request.Timeout)
	case errors.Is(err, buffer.ErrOverloaded):
		return problem.Overloaded("limits.buffered")
	case errors.Is(err, buffer.ErrTooLarge):
		reason = fmt.Sprintf("it is over %v (limits.responseBody)", limits.ResponseBody)
	case errors.Is(err, rawjson.ErrTooDeep):
		reason = fmt.Sprintf("it is nested more than %d levels deep (limits.depth)", limits.Depth)
	}
	return problem.UpstreamUnfilterable.New("the backend's reply cannot be filtered: %s", reason).Because(err)
}
