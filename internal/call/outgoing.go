package call

import (
	"strconv"
	"strings"
	"sync"

	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/lib/escape"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/upstream"
)

// outgoing is what the check makes of a call. Its memory is kept for the next one.
type outgoing struct {
	admitted       Admitted
	fields         input.Checked
	request        upstream.Request
	pathFields     []route.Field // the caller's, for a Location
	reshaped       bool          // see Input
	reshapedIfJSON bool
	opening        *opening // nil unless the call is to become a WebSocket
	uploads        bool     // the caller's body is still to come

	judged    *judged   // nil unless WHERE, BIND or LOOKUP has a say
	trial     *outgoing // in audit mode, the same call as those would have it
	mockReach []byte    // in mock mode, fields that put a record in the caller's reach

	delivery delivery // what Send makes of it
}

var outgoings = sync.Pool{New: func() any { return &outgoing{} }}

func newOutgoing(a *Admitted, in *Input) *outgoing {
	o := outgoings.Get().(*outgoing)
	o.admitted, o.pathFields, o.reshaped, o.reshapedIfJSON = *a, in.Path, in.Reshaped, in.ReshapedIfJSON
	o.reshapedIfJSON = o.reshapedIfJSON || o.creates() // the id is read from the body
	o.request.Method = o.backendMethod()
	if a.request.Upgrade {
		o.opening, o.request.Upgrade = &opening{given: in.Request}, true
	}
	if a.policy.JudgesRecords() {
		o.judged = &judged{strict: in.Strict}
	}
	return o
}

func (o *outgoing) release() {
	o.delivery.release()
	o.fields.Reset()
	if o.trial != nil {
		o.trial.release()
	}
	o.admitted, o.pathFields, o.judged, o.trial, o.mockReach = Admitted{}, nil, nil, nil, nil
	o.opening = nil
	o.request = upstream.Request{Target: o.request.Target, Header: o.request.Header}
	outgoings.Put(o)
}

// untouched reports whether the caller gets the backend's body as it is.
func (o *outgoing) untouched() bool {
	return o.admitted.policy.ShowsAll() && o.admitted.request.plain() && !o.reshaped
}

func (o *outgoing) size() int {
	if o == nil {
		return 0
	}
	if o.request.Stream != nil {
		return len(o.request.Target) + o.request.StreamLength
	}
	return len(o.request.Target) + len(o.request.Body)
}

// line returns the method and the target that the backend is sent.
func (o *outgoing) line() string { return o.request.Method + " " + string(o.request.Target) }

func (o *outgoing) backendMethod() string {
	method, mapping := o.admitted.request.Method, o.admitted.request.Target.Action.Rule.Upstream
	if method == "HEAD" && !o.untouched() {
		method = "GET" // only the filtered body tells the length
	}
	if mapping != nil && mapping.Method != "" && (method != "HEAD" || mapping.Method != "GET") {
		return mapping.Method
	}
	return method
}

// build builds the backend's request afresh, from the checked parts.
func (o *outgoing) build(uploads bool) (err error) {
	a, r := &o.admitted, &o.request
	target := a.request.Target
	r.Timeout, r.Host = a.app.timeout(target.Action), a.app.host
	if a.app.KeepHost && r.Host == "" {
		r.Host = a.request.Client.validHost()
	}
	// The reply to a write is never shed: its caller would be told to send it again.
	if !a.request.Writes() {
		r.MaxBuffered = int64(a.pipeline.Config.Limits.Buffered)
	}
	r.Target, err = o.fields.AppendTarget(r.Target[:0], target.Action)
	if err == nil && o.takesRest() {
		if path, _, _ := strings.Cut(string(r.Target), "?"); a.pipeline.Routes.Shadowed(target, path) {
			err = problem.NotFound.New("%s does not serve that path, which the backend could take for another action's", target)
		}
	}
	r.Body, r.Stream, r.StreamLength = o.fields.Body, o.fields.Stream, o.fields.StreamLength
	o.uploads = uploads
	if !uploads && o.judged == nil {
		o.fields.Forget()
	}
	return err
}

// takesRest reports whether the caller chooses the rest of the backend's path.
func (o *outgoing) takesRest() bool {
	mapping := o.admitted.request.Target.Action.Rule.Upstream
	return mapping != nil && mapping.Path.HasRest()
}

// buildHeader runs as the call is sent, so that a batch does not hold its headers once for each item.
func (o *outgoing) buildHeader() {
	r, a := &o.request, &o.admitted
	client, target := a.request.Client, a.request.Target
	h := r.Header[:0]
	h = client.addCredentials(append(h, client.passed...))
	if subject := client.Caller.Subject; subject != "" {
		h = addEscaped(h, "X-Iogate-Subject", subject)
	}
	if source := client.Caller.Source; source.IsForeign() {
		h = addEscaped(h, "X-Iogate-Source", string(source))
	}
	h = upstream.AddHeader(h, "X-Iogate-Roles", a.policy.View().RoleList)
	h = upstream.AddHeader(h, "X-Iogate-App-Version", target.App.Name)
	h = upstream.AddHeader(h, "X-Iogate-State-Version", strconv.Itoa(target.Action.Version.Number))
	if a.pipeline.Services.Mock {
		h = upstream.AddHeader(h, "X-Iogate-Action", route.PlainPath(target.Action, "")[1:])
		if o.mockReach == nil {
			o.mockReach = a.policy.Example()
		}
		h = addEscaped(h, "X-Iogate-Reach", string(o.mockReach))
	}
	if (len(r.Body) > 0 || r.Stream != nil) && o.fields.ContentType != "" {
		h = upstream.AddHeader(h, "Content-Type", o.fields.ContentType)
	}
	if len(client.accept) > 0 && o.untouched() {
		h = upstream.AddHeader(h, "Accept", client.accept)
	} else if len(client.accept) > 0 {
		h = append(appendJSONTypes(append(h, "Accept: "...), client.accept), "\r\n"...)
	}
	if client.AcceptEncoding != nil && o.untouched() {
		h = upstream.AddHeader(h, "Accept-Encoding", client.AcceptEncoding)
	}
	pinsRecord := o.pinsRecord()
	if a.request.plain() {
		h = o.addConditions(h, pinsRecord)
	}
	if pinsRecord {
		h = upstream.AddHeader(h, "If-Match", o.judged.etag)
	}
	r.Header = h
}

// addEscaped adds a header whose value is not the gateway's own text.
func addEscaped(h upstream.Header, name, value string) upstream.Header {
	h = append(append(h, name...), ": "...)
	h = escape.Append(h, value, func(c byte) bool { return escape.Invisible(c) || c == '%' })
	return append(h, "\r\n"...)
}
