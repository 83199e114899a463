package call

import (
	"errors"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/escape"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/rules"
	"github.com/iogate/iogate/upstream"
)

// plain reports whether the call is the HTTP request itself, not one of several inside it.
func (c *Call) plain() bool { return c.Kind == rules.Call }

// verbatim reports whether the caller gets the backend's body as it is.
func (c *Call) verbatim() bool {
	return c.View.Response == filter.Everything && c.plain() && !c.Reshaped
}

func (c *Call) reads() bool { return c.Method == "GET" || c.Method == "HEAD" }

func (c *Call) backendMethod() string {
	method := c.Method
	if method == "HEAD" && !c.verbatim() {
		method = "GET" // only the filtered body tells the length
	}
	if mapping := c.Action.Rule.Upstream; mapping != nil && mapping.Method != "" && (method != "HEAD" || mapping.Method != "GET") {
		return mapping.Method
	}
	return method
}

// buildRequest builds the backend's request afresh, from the checked parts.
func (p *Pipeline) buildRequest(c *Call) (err error) {
	r := &c.request
	r.Method, r.Timeout = c.backendMethod(), p.Config.Limits.UpstreamTimeout
	// The reply to a write is never shed: its caller would be told to send it again.
	r.MaxBuffered = 0
	if c.reads() {
		r.MaxBuffered = int64(p.Config.Limits.Buffered)
	}
	if r.Target, err = c.checked.AppendTarget(r.Target[:0], c.Action); err != nil {
		return err
	}
	r.Body, r.Stream, r.StreamLength = c.checked.Body, c.checked.Stream, c.checked.StreamLength
	c.passed = c.Pending == nil
	return nil
}

// buildHeader runs as the call is sent, so that a batch does not hold its headers once for each item.
func (p *Pipeline) buildHeader(c *Call) {
	r := &c.request
	h := r.Header[:0]
	h = append(h, c.Client.passed...)
	if subject := c.Client.Caller.Subject; subject != "" {
		h = escape.Append(append(h, "X-Iogate-Subject: "...), subject, func(c byte) bool { return escape.Invisible(c) || c == '%' })
		h = append(h, "\r\n"...)
	}
	h = upstream.AddHeader(h, "X-Iogate-Roles", c.View.RoleList)
	h = upstream.AddHeader(h, "X-Iogate-App-Version", c.App.Name)
	h = upstream.AddHeader(h, "X-Iogate-State-Version", "0123456789"[c.Action.Version.Number:][:1])
	if p.Mock {
		h = upstream.AddHeader(h, "X-Iogate-Action", route.PlainPath(c.Action, "")[1:])
	}
	if (len(r.Body) > 0 || r.Stream != nil) && c.checked.ContentType != "" {
		h = upstream.AddHeader(h, "Content-Type", c.checked.ContentType)
	}
	if c.verbatim() && c.Client.AcceptEncoding != nil {
		h = upstream.AddHeader(h, "Accept-Encoding", c.Client.AcceptEncoding)
	}
	if c.plain() && len(c.Client.conditions) > 0 {
		h = p.addConditions(h, c)
	}
	r.Header = h
}

func (p *Pipeline) unanswered(err error) error {
	if refusal, ok := errors.AsType[*problem.Problem](err); ok {
		return refusal // of an upload, on its way
	}
	if errors.Is(err, upstream.ErrTimeout) {
		return problem.UpstreamTimeout.New("the backend did not answer within %v", p.Config.Limits.UpstreamTimeout).Because(err)
	}
	return problem.UpstreamUnreachable.New("the backend could not be reached, or broke off").Because(err)
}
