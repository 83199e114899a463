package call

import (
	"bytes"
	"errors"
	"fmt"
	"net/http"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/buffer"
	"github.com/iogate/iogate/internal/lib/coding"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/upstream"
)

// A verbatim body over this size is streamed.
const maxHeldVerbatim = 64 << 10

// filterReply turns the backend's reply into the caller's. It writes nothing
// to c.Out until the whole body has passed the filter.
func (p *Pipeline) filterReply(c *Call) (err error) {
	status := c.reply.Header().StatusCode()
	switch {
	case status/100 == 3:
		_, _ = c.reply.ReadAll(min(max(c.reply.Length(), 0), maxHeldVerbatim)) // only to keep the connection
		p.deliver(c, status, nil)
	case c.verbatim():
		err = p.passVerbatim(c, status)
	case status >= http.StatusBadRequest:
		p.filterFailure(c, status)
	default:
		err = p.filterSuccess(c, status)
	}
	// A status under 500 is the refusal of an upload, which the backend did not get whole.
	if err != nil && c.Writes() && status/100 == 2 && problem.From(err).Status >= http.StatusInternalServerError {
		p.withhold(c, status, err)
		err = nil
	}
	if !c.Streams {
		c.reply.Close()
	}
	c.decoded.Release()
	c.decoded = nil
	return err
}

func (p *Pipeline) filterSuccess(c *Call, status int) error {
	if status == http.StatusPartialContent {
		return p.unfilterable(errors.New("it is a part of a body"))
	}
	if kind := streamKindOf(c.reply.Header().ContentType()); kind != notEvents && c.reply.Length() != 0 {
		return p.filterEvents(c, status, kind)
	}
	whole, err := p.readBody(c)
	var body []byte
	if c.View.Response == nil && !errors.Is(err, upstream.ErrTimeout) && !isRefusal(err) {
		err = nil // none of it is sent, so it may be anything
	} else if err == nil {
		body, err = p.filterBody(c, whole, c.View.Response)
	}
	switch {
	case err != nil:
		return p.unfilterable(err)
	case status != http.StatusOK:
	case c.View.Response == nil && c.reply.Length() != 0:
		status = http.StatusNoContent
	case c.reads() && string(body) == "null" && c.View.Response != filter.Everything:
		return problem.NotFound.New("the backend has no such record")
	}
	p.deliver(c, status, body)
	if c.Undoable {
		c.keepUndoFields(whole, p.Config.Limits.Depth)
	}
	if p.auditing(c) {
		p.auditReply(c, whole)
	}
	p.notify(c, whole)
	return nil
}

func (p *Pipeline) filterEvents(c *Call, status int, kind streamKind) error {
	if !c.plain() || c.Reshaped {
		return problem.UpstreamUnfilterable.New("the backend's reply is a stream of events, which only a plain call without options can have")
	}
	if c.View.Response == nil {
		p.deliver(c, http.StatusNoContent, nil)
		p.notify(c, nil)
		return nil
	}
	header := c.reply.Header()
	events, err := newEventReader(&c.reply, header.ContentEncoding(), kind, c.View.Response, p.Config.Limits.Depth)
	if err != nil {
		return p.unfilterable(err)
	}
	p.startStream(c, status, events)
	mediaType, _, _ := bytes.Cut(header.ContentType(), []byte(";"))
	c.Out.Header.SetContentTypeBytes(mediaType)
	return nil
}

// withhold answers a write that succeeded, and whose reply cannot be sent, with the backend's status alone.
func (p *Pipeline) withhold(c *Call, status int, cause error) {
	p.MarkIncomplete(c, cause)
	c.Reshaped = true
	p.deliver(c, status, nil)
	p.notify(c, nil)
}

// MarkIncomplete notes why the reply to a write lacks something. The write has happened, so that is no refusal.
func (p *Pipeline) MarkIncomplete(c *Call, cause error) {
	c.Incomplete = problem.From(cause)
	p.Log().Warn("a write succeeded, and is answered without its whole reply",
		"id", string(c.Client.RequestID), "action", c.String(), "code", c.Incomplete.Code, "error", c.Incomplete.Cause)
}

// readBody returns the whole body, decoded and unfiltered. It must not leave this package.
func (p *Pipeline) readBody(c *Call) ([]byte, error) {
	body, err := c.reply.ReadAll(int(p.Config.Limits.ResponseBody))
	if err != nil {
		return nil, err
	}
	return p.decode(c, body)
}

func (p *Pipeline) decode(c *Call, body []byte) (_ []byte, err error) {
	if encoding := c.reply.Header().ContentEncoding(); len(encoding) > 0 && len(body) > 0 {
		limit := buffer.Limit{Size: int(p.Config.Limits.ResponseBody), Held: c.request.MaxBuffered}
		if c.decoded, err = coding.Decode(body, string(encoding), limit); err != nil {
			return nil, err
		}
		body = c.decoded.B
	}
	return rawjson.TrimBOM(body), nil
}

// filterBody returns the granted part of a body, or nil if there is none.
func (p *Pipeline) filterBody(c *Call, whole []byte, fields *filter.Tree) ([]byte, error) {
	if len(whole) == 0 || fields == nil {
		return nil, nil
	}
	body, err := fields.Append(c.room(len(whole)), whole, p.Config.Limits.Depth)
	if err != nil {
		return nil, err
	}
	return body, nil
}

// isRefusal reports whether the reply broke off because the check of an upload did.
func isRefusal(err error) bool {
	_, refused := errors.AsType[*problem.Problem](err)
	return refused
}

func (p *Pipeline) unfilterable(err error) error {
	reason := "it is not a whole JSON object or array"
	switch {
	case errors.Is(err, upstream.ErrTimeout), isRefusal(err):
		return p.unanswered(err)
	case errors.Is(err, buffer.ErrOverloaded):
		return problem.Overloaded("limits.buffered")
	case errors.Is(err, buffer.ErrTooLarge):
		reason = fmt.Sprintf("it is over %v (limits.responseBody)", p.Config.Limits.ResponseBody)
	case errors.Is(err, rawjson.ErrTooDeep):
		reason = fmt.Sprintf("it is nested more than %d levels deep (limits.depth)", p.Config.Limits.Depth)
	}
	return problem.UpstreamUnfilterable.New("the backend's reply cannot be filtered: %s", reason).Because(err)
}

func (p *Pipeline) passVerbatim(c *Call, status int) error {
	held, needed := maxHeldVerbatim, (c.cacheable() || c.subscribers != nil || p.auditsBody(c, status)) && !c.StreamsEvents()
	if needed {
		held = int(p.Config.Limits.ResponseBody)
	}
	if length := c.reply.Length(); length < 0 && !needed || length > held {
		p.startStream(c, status, nil)
		return nil
	}
	body, err := c.reply.ReadAll(held)
	if err != nil {
		return p.unfilterable(err)
	}
	p.deliver(c, status, append(c.room(len(body)), body...))
	if (c.subscribers != nil || p.auditMode) && status/100 == 2 {
		whole, _ := p.decode(c, body) // what cannot be decoded is an event without data
		if status == http.StatusPartialContent {
			whole = nil // a range of a hidden member could pass for a whole document
		}
		if p.auditMode {
			p.auditReply(c, whole)
		}
		p.notify(c, whole)
	}
	if length := c.reply.Header().ContentLength(); c.request.Method == "HEAD" && length >= 0 {
		c.Out.Header.SetContentLength(length)
	}
	return nil
}
