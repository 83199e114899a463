package engine

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"

	"github.com/iogate/iogate/internal/disclosure"
	"github.com/iogate/iogate/internal/lib/buffer"
	"github.com/iogate/iogate/internal/lib/header"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/links"
	"github.com/iogate/iogate/internal/policy"
	"github.com/iogate/iogate/internal/problem"
)

// Reply is the part of a backend's response that the caller may see. Its memory can be reused after Reset.
type Reply struct {
	Status int
	Header header.List
	Body   []byte
	// Failed says that the status is 2xx, but that the backend's body meets the app's failure condition. Body is then an error, not a record.
	Failed bool
	// IsLines says that Body was filtered from several JSON documents, one on each line, and so need not be a single JSON value.
	IsLines bool
	// Incomplete says why the reply to a successful write lacks its body. The write has happened, so this is not an error.
	Incomplete *problem.Problem
	// Shown is the account of Body in the call's Decision, or nil if the call has no Report. Whoever sends less than Body must reduce it.
	Shown *disclosure.Account

	output  *buffer.Buffer // holds Body
	scratch []byte
}

// Buffer returns an empty slice for the reply's body, which is valid until Reset.
func (r *Reply) Buffer(size int) []byte {
	r.output = buffer.Get(size)
	return r.output.B
}

// Succeeded reports whether the status is 2xx and the backend's body did not meet the app's failure condition.
func (r *Reply) Succeeded() bool { return r.Status/100 == 2 && !r.Failed }

// Reset empties the reply and frees its body.
func (r *Reply) Reset() {
	r.output.Release()
	r.Header.Reset()
	r.Status, r.Body, r.Failed, r.IsLines, r.Incomplete, r.Shown, r.output = 0, nil, false, false, nil, nil, nil
}

// Needs says what else the response is needed for, besides the reply to the caller.
type Needs struct {
	WholeBody   bool // the reply will be cached, so it should not be streamed
	Undo        bool // the write is part of an all-or-nothing request, so Filter must prepare the call that reverses it
	Subscribers []Subscriber
}

// Extras holds what Filter produces besides the Reply.
type Extras struct {
	// Stream is the reply's body if that is not buffered, and otherwise nil. The response must stay open while Stream is read.
	Stream *Stream
	// Undo is the call that reverses the write. It is nil unless Needs.Undo is set and the response has the fields that this call needs.
	Undo *Undo
	// Notify lists the webhook subscribers who may be told about the call, each with the response filtered for that subscriber.
	Notify []Subscriber
}

// Stream is a reply's body that is read from the backend as it arrives. An event stream is a *policy.Events.
type Stream struct {
	io.Reader
	Length   int  // negative if it is not known
	IsEvents bool // the body is a stream of events, which may never end, and not a download

	// Feed is nil unless the stream's events are logged. It must then be shown the result of TakeShown before each event is sent.
	Feed      *Feed
	TakeShown func() *disclosure.Account
}

// filtering is the state of one run of Filter.
type filtering struct {
	*call
	ctx      context.Context // for the calls that fetch parents and claims
	response *Sealed
	reply    *Reply
	needs    Needs
	extras   Extras
	// keepsTotals says that headers such as X-Total-Count are forwarded even to a caller whom WHERE restricts.
	keepsTotals bool
}

// Filter fills the reply with the part of the response that the caller may see. A buffered body is filtered
// completely before any of it is in the reply. It fetches the parents and claims that the response's
// conditions need, through the Records that Resolve was given. After an error, the reply must not be sent.
func (p Permit) Filter(ctx context.Context, response *Sealed, reply *Reply, needs Needs) (_ Extras, err error) {
	f := filtering{call: p.permitted.get(), ctx: ctx, response: response, reply: reply, needs: needs}
	status, request := response.Status, &f.admitted.request
	if status == http.StatusOK && request.Creates() {
		status = http.StatusCreated
	}
	switch {
	case status == http.StatusSwitchingProtocols:
		err = f.acceptHandshake()
	case status == http.StatusNotFound && (f.hidesExistence() || request.Target.Action.Rule.NotFound != nil):
		response.Discard()
		err = f.absentRecord()
	case status >= http.StatusMultipleChoices && !isAboutRequest(status) && f.policy.Restricted():
		err = f.hideError(status)
	case status/100 == 3:
		response.Discard()
		f.setFiltered(status, nil)
	case f.passesThrough():
		err = f.passThrough(status)
	case status >= http.StatusBadRequest:
		f.filterError(status)
	case status == http.StatusPartialContent && !isRecordRange(response.Header.Get("Content-Range")):
		err = f.unfilterable(errors.New("it is a part of a body"))
	case response.isEventStream() && (response.body.Length() != 0 || f.policy.IsPartialSearch()):
		err = f.filterEvents(status)
	default:
		err = f.filterSuccess(status)
	}
	// If the write succeeded but its response body cannot be sent, keep the 2xx status and send no body. The exception is an err
	// with a 4xx status: it means that the gateway refused an upload midway, so the backend did not get the whole request.
	if err != nil && request.Writes() && status/100 == 2 && problem.From(err).Status >= http.StatusInternalServerError {
		reply.Incomplete, err = problem.From(err), nil
		f.copyHead(status, false)
		f.succeeded(policy.Document{})
	}
	f.finishReport(err)
	return f.extras, f.decision.conclude(err)
}

// bodyLimit returns the memory limits for reading the response body. The process-wide limit (limits.buffered) applies only to reads:
// refusing the response to a write would tell the caller to retry a write that has already happened.
func (c *call) bodyLimit() buffer.Limit {
	limit := buffer.Limit{Size: int(c.limits().ResponseBody)}
	if !c.admitted.request.Writes() {
		limit.Held = int64(c.limits().Buffered)
	}
	return limit
}

func (f *filtering) filterSuccess(status int) error {
	request := &f.admitted.request
	document, err := f.response.read(f.bodyLimit())
	if f.isFailure(document) {
		return f.filterFailure(document)
	}
	if document.IsNull() && f.nullMeansAbsent(status) {
		return f.absentRecord()
	}
	var body []byte
	var removal policy.Removal
	restricted := f.policy.Restricted()
	if f.policy.ShowsNothing() && !restricted && !isProblem(err) {
		err = nil // the caller gets no body, so the backend's body need not be readable
	} else if err == nil {
		room, dropped := f.reply.Buffer(document.Len()), newDropped(f.decision.hasReport())
		defer dropped.Release()
		if failure := f.facts.settle(f.ctx, func() error {
			body, removal, err = f.filterDocument(room, document, dropped)
			return nil
		}); failure != nil {
			return f.withhold(status, document, failure)
		}
		f.reportFiltered(document, body, dropped, err)
	}
	if err == nil {
		body, err = f.rewriteLinks(body)
	}
	switch {
	case errors.Is(err, policy.ErrNoAccess) && request.Writes():
		return f.withhold(status, document, f.noSuchRecord())
	case err != nil:
		return f.unfilterable(err)
	case restricted && document.Len() == 0:
		f.setStatusOnly(status)
		return nil
	case status == http.StatusOK && f.policy.ShowsNothing() && f.response.body.Length() != 0:
		status = http.StatusNoContent
	}
	f.setSelected(status, body, removal)
	f.succeeded(document)
	return nil
}

// withhold answers a call whose response has a record that the caller may not access, or that cannot be judged. A read fails.
// A write has happened, so it keeps its status. It loses the backend's headers too, since they may describe that record.
func (f *filtering) withhold(status int, document policy.Document, why error) error {
	if !f.admitted.request.Writes() {
		return why
	}
	f.setStatusOnly(status)
	f.reply.Incomplete = problem.From(why)
	f.succeeded(document)
	return nil
}

// filterDocument filters the body of a successful response, which is one JSON document or else several, one on each line.
func (f *filtering) filterDocument(room []byte, document policy.Document, dropped *disclosure.Dropped) ([]byte, policy.Removal, error) {
	dropped.Reset()
	body, removal, err := f.policy.Noting(dropped).FilterReply(room, document)
	if err == nil || !f.policy.IsLines(document) {
		return body, removal, err
	}
	if !f.admitted.request.IsPlain() || f.transformed {
		return nil, removal, problem.UpstreamUnfilterable.New("the backend's reply is several JSON documents, which only a plain call without options can have")
	}
	f.reply.IsLines = true
	dropped.Reset()
	return f.policy.Noting(dropped).FilterLines(room, document)
}

// succeeded runs the follow-up work of a successful call: it prepares the undo, records audit findings and selects the
// webhook subscribers. document is the response body, and is empty if the body was not read.
func (f *filtering) succeeded(document policy.Document) {
	if f.needs.Undo {
		f.extras.Undo = f.prepareUndo(document)
	}
	f.reportWrittenKeys(document)
	f.sampleResponse(document)
	if f.admitted.comparesFields() {
		f.auditResponse(f.ctx, document)
	}
	if f.needs.Subscribers != nil {
		f.extras.Notify = f.selectSubscribers(f.needs.Subscribers, document)
	}
}

// filterError filters a 4xx or 5xx response. If its body cannot be filtered, the caller gets a generic problem with the same status.
func (f *filtering) filterError(status int) {
	document, err := f.response.read(f.bodyLimit())
	var body []byte
	if err == nil {
		body, err = f.policy.FilterError(f.reply.Buffer(document.Len()), document, status, f.admitted.app.errorFields)
		f.reportError(document, body, err)
	}
	if err == nil {
		body, err = f.rewriteLinks(body)
	}
	f.setFiltered(status, body)
	if err != nil {
		f.setGenericError(status)
	}
}

func (f *filtering) setGenericError(status int) {
	f.reply.Header.Set("Content-Type", problem.ContentType)
	f.reply.Body = problem.OfBackend(status).JSON()
}

func (f *filtering) filterEvents(status int) error {
	switch {
	case !f.admitted.request.IsPlain() || f.transformed:
		return problem.UpstreamUnfilterable.New("the backend's reply is a stream of events, which only a plain call without options can have")
	case f.policy.ShowsNothing() && f.policy.Restricted():
		f.setStatusOnly(http.StatusNoContent)
		return nil
	case f.policy.ShowsNothing():
		f.setFiltered(http.StatusNoContent, nil)
		f.succeeded(policy.Document{})
		return nil
	}
	events, err := f.policy.Events(f.response.body, f.response.contentType(), f.response.Header.Get("Content-Encoding"), f.eventJudge(f.ctx))
	if err != nil {
		return f.unfilterable(err)
	}
	// A caller may be allowed to search by a field for only some records, such as by salary within their own team. The backend's headers
	// are sent before any event is filtered, and could reveal that other records matched. So such a search gets none of those headers.
	if f.policy.IsPartialSearch() {
		f.setStatusOnly(status)
	} else {
		f.setFiltered(status, nil)
	}
	mediaType, _, _ := bytes.Cut(f.response.contentType(), []byte(";"))
	f.reply.Header.Set("Content-Type", string(mediaType))
	f.setStream(events, -1)
	f.reportEvents(f.extras.Stream, events)
	return nil
}

func (f *filtering) setStream(body io.Reader, length int) {
	f.extras.Stream = &Stream{Reader: body, Length: length, IsEvents: f.response.isEventStream()}
	if f.reply.Status/100 == 2 {
		f.succeeded(policy.Document{})
	}
}

// rewriteLinks replaces the backend's URLs in filtered JSON with the gateway's, if the app has rewriteLinks.
func (c *call) rewriteLinks(body []byte) ([]byte, error) {
	if !c.admitted.app.RewriteLinks || !links.MayHaveURL(body) {
		return body, nil
	}
	rewritten, fits := c.links().Body(body, c.bodyLimit().Size)
	if !fits {
		return nil, buffer.ErrTooLarge
	}
	return rewritten, nil
}

// isProblem reports whether err is a *problem.Problem, which is how a transport reports a timeout or a refused upload.
func isProblem(err error) bool {
	_, is := errors.AsType[*problem.Problem](err)
	return is
}

// unfilterable converts a failure to read or filter the backend's response into the error response that the caller gets.
func (c *call) unfilterable(err error) error {
	reason, limits := "it is not a whole JSON object or array", c.limits()
	switch {
	case errors.Is(err, policy.ErrNoAccess):
		return c.noSuchRecord()
	case errors.Is(err, policy.ErrNoRecords):
		reason = err.Error()
	case isProblem(err):
		return problem.From(err)
	case errors.Is(err, buffer.ErrOverloaded):
		return problem.Overloaded("limits.buffered")
	case errors.Is(err, buffer.ErrTooLarge):
		reason = fmt.Sprintf("it is over %v (limits.responseBody)", limits.ResponseBody)
	case errors.Is(err, rawjson.ErrTooDeep):
		reason = fmt.Sprintf("it is nested more than %d levels deep (limits.depth)", limits.Depth)
	}
	return problem.UpstreamUnfilterable.New("the backend's reply cannot be filtered: %s", reason).Because(err)
}
