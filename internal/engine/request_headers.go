package engine

import (
	"bytes"
	"slices"
	"strconv"
	"strings"

	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/lib/escape"
	"github.com/iogate/iogate/internal/lib/header"
)

// AppendHeader appends the header lines of the backend's request, except Host and the framing headers. traceParent may be nil.
// The lines are built on demand, so that a batch does not keep one copy of the caller's headers for each item.
func (p Permit) AppendHeader(lines, traceParent []byte) []byte {
	c := p.permitted.get()
	a := &c.admitted
	head, caller, target := a.head, a.Caller(), a.request.Target
	lines = head.AppendProxyHeaders(c.appendCallerHeaders(lines))
	if caller.Subject != "" {
		lines = appendEscaped(lines, "X-Iogate-Subject", caller.Subject)
	}
	if caller.Source.IsForeign() {
		lines = appendEscaped(lines, "X-Iogate-Source", string(caller.Source))
	}
	lines = header.AppendLine(lines, "X-Iogate-Roles", c.policy.View().RoleList)
	lines = header.AppendLine(lines, "X-Iogate-App-Version", target.App.Name)
	lines = header.AppendLine(lines, "X-Iogate-State-Version", strconv.Itoa(target.Action.Version.Number))
	if (len(c.fields.Body) > 0 || c.fields.Stream != nil) && c.fields.ContentType != "" {
		lines = header.AppendLine(lines, "Content-Type", c.fields.ContentType)
	}
	switch {
	case c.purpose.fetchesFact():
		lines = header.AppendLine(lines, "Accept", input.JSON)
	case len(head.Accept) > 0 && c.passesThrough():
		lines = header.AppendLine(lines, "Accept", head.Accept)
	case len(head.Accept) > 0:
		lines = append(appendFilterableTypes(append(lines, "Accept: "...), head.Accept), "\r\n"...)
	}
	if head.AcceptEncoding != nil && c.passesThrough() {
		lines = header.AppendLine(lines, "Accept-Encoding", head.AcceptEncoding)
	}
	lines = c.appendConditions(lines)
	// With tracing on, traceParent names the gateway's own span. With tracing off, it is one of the caller's headers.
	if traceParent != nil && (a.app.passesHeader("Traceparent") && !c.purpose.fetchesFact() || !bytes.Equal(traceParent, head.TraceParent)) {
		lines = header.AppendLine(lines, "Traceparent", traceParent)
	}
	lines = a.app.overrideHeaders(lines, caller)
	if c.upgrade != nil {
		lines = c.appendHandshake(lines)
	}
	return lines
}

// appendCallerHeaders appends the caller's headers that the backend gets unchanged, including credentials. If the app has the
// passHeaders allowlist, the others are left out. Content-Range and a WebSocket's subprotocols need not be listed, because
// they say how the bytes that follow are to be read. A call for ALLOWED_BY or CLAIMS gets only the credentials.
func (c *call) appendCallerHeaders(lines []byte) []byte {
	a, start := &c.admitted, len(lines)
	if c.purpose.fetchesFact() {
		return a.appendCredentials(lines)
	}
	lines = a.sender.AppendCredentials(a.head.AppendCallerHeaders(lines))
	if a.app.PassHeaders == nil {
		return lines
	}
	kept := header.DeleteLines(lines[start:], func(given []byte) bool {
		name := string(given)
		frames := strings.EqualFold(name, "Content-Range") || c.upgrade != nil && strings.EqualFold(name, "Sec-WebSocket-Protocol")
		return !frames && !a.app.passesHeader(name)
	})
	return lines[:start+len(kept)]
}

// appendCredentials appends those of the caller's headers that identify the caller, as far as the backend gets them.
func (a *Admitted) appendCredentials(lines []byte) []byte {
	start, ofBackend := len(lines), a.engine.backendCredentials
	lines = a.head.AppendCallerHeaders(lines)
	kept := header.DeleteLines(lines[start:], func(name []byte) bool {
		isIt := func(credential string) bool { return strings.EqualFold(string(name), credential) }
		return !slices.ContainsFunc(ofBackend, isIt) && (!a.sender.ByCookie || !isIt("Cookie"))
	})
	lines = a.sender.AppendCredentials(lines[:start+len(kept)])
	kept = header.DeleteLines(lines[start:], func(name []byte) bool { return !a.app.passesHeader(string(name)) || a.app.setsHeader(name) })
	return lines[:start+len(kept)]
}

// appendEscaped appends a header whose value comes from a token, with control characters and "%" percent-encoded.
func appendEscaped(lines []byte, name, value string) []byte {
	lines = append(append(lines, name...), ": "...)
	lines = escape.Append(lines, value, func(c byte) bool { return escape.Invisible(c) || c == '%' })
	return append(lines, "\r\n"...)
}

// appendFilterableTypes appends the caller's Accept header, reduced to the media types that the gateway can filter.
// The caller's choice among JSON types is kept, since many backends take an API version from it.
func appendFilterableTypes(dst, accept []byte) []byte {
	switch string(accept) {
	case "*/*", input.JSON:
		return append(dst, accept...)
	case input.JSON + ", text/plain, */*": // the default of axios and of Angular
		return append(dst, input.JSON+", */*"...)
	}
	start, namesJSON := len(dst), false
	for item := range header.Items(accept) {
		name, _, _ := bytes.Cut(item, []byte(";"))
		name = bytes.TrimSpace(name)
		filterable := header.Contains(name, "json") || header.Contains(name, "text/event-stream")
		if filterable || string(name) == "*/*" {
			dst = append(append(dst, item...), ", "...)
		}
		namesJSON = namesJSON || filterable
	}
	if !namesJSON {
		return append(dst[:start], input.JSON...)
	}
	return dst[:len(dst)-len(", ")]
}
