package call

import (
	"bytes"
	"net/http"
	"strings"

	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/lib/header"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/problem"
)

// Reply is what the caller may see of a backend's reply. It is valid until the client is released.
type Reply struct {
	Status int
	Header header.List
	Body   []byte
	Stream *Stream // in place of Body
	Socket *Socket // in place of both, with the status 101

	// CacheHit says that the reply came from the cache.
	CacheHit bool
	// Incomplete is why the reply to a write that succeeded lacks its body, or what options would have made of it.
	Incomplete *problem.Problem

	call *outgoing
}

// deliver gives the reply its status, its headers and its body.
func (d *delivery) deliver(status int, body []byte) {
	if d.call.untouched() && status/100 != 3 {
		d.copyHead(status, true)
		d.reply.Body = body
	} else {
		d.deliverFiltered(status, body)
	}
}

// deliverFiltered is deliver for a body that is not the backend's own bytes.
func (d *delivery) deliverFiltered(status int, body []byte) {
	d.copyHead(status, false)
	if len(body) > 0 {
		d.reply.Header.AddBytes([]byte("Content-Type"), jsonType(d.sealed.Header().ContentType()))
	}
	d.reply.Body = body
}

// copyHead copies the status, and those of the backend's headers that are still true.
func (d *delivery) copyHead(status int, untouched bool) {
	in, out := d.sealed.Fields(), &d.reply.Header
	d.reply.Status = status
	var hopByHop, directives [][]byte
	for _, f := range in {
		if f.Is("Connection") {
			hopByHop = appendListed(hopByHop, f.Value)
		}
	}
	for _, f := range in {
		name, value := f.Name, f.Value
		switch use, _ := replyHeaders.useOf(name); {
		case use == drop || use == connection || isListed(hopByHop, name):
		case use == cacheControl:
			directives = append(directives, value)
		case use == location:
			out.Add(string(name), d.call.links().Location(string(value), status == http.StatusCreated))
		case use == setCookie:
			out.Add(string(name), d.call.links().Cookie(string(value)))
		case use == link || use == pass && bytes.Contains(value, []byte("://")):
			out.Add(string(name), d.call.links().Header(string(value)))
		case use == exposed && d.call.admitted.request.Client.Origin == nil:
		case use == etag:
			if tag := d.call.admitted.policy.ETag(&d.scratch, value); tag != nil {
				out.AddBytes(name, tag)
			}
		case use == pass || untouched || use == exposed || use == contentRange && countsRecords(value):
			out.AddBytes(name, value)
		}
	}
	if d.call.admitted.policy.Restricted() {
		dropTotals(out)
	}
	d.scratch = appendPrivate(d.scratch[:0], directives)
	out.AddBytes([]byte("Cache-Control"), d.scratch)
}

var plainJSON = []byte(input.JSON)

func isJSON(contentType []byte) bool {
	mediaType, _, _ := strings.Cut(strings.ToLower(string(contentType)), ";")
	return input.IsJSON(strings.TrimSpace(mediaType))
}

// jsonType keeps the backend's type if that is JSON, so that no browser renders the body as a page.
func jsonType(given []byte) []byte {
	if bytes.Equal(given, plainJSON) || isJSON(given) && !bytes.Contains(given, []byte(",")) {
		return given
	}
	return plainJSON
}

// appendPrivate rewrites Cache-Control so that only the caller's own cache may keep the reply.
func appendPrivate(dst []byte, lines [][]byte) []byte {
	dst = append(dst, "private"...)
	for _, line := range lines {
		for directive := range header.Items(line) {
			shared := hasPrefixFold(directive, "public") || hasPrefixFold(directive, "s-maxage") || hasPrefixFold(directive, "private")
			if !shared && bytes.Count(directive, []byte(`"`))%2 == 0 {
				dst = append(append(dst, ", "...), directive...)
			}
		}
	}
	return dst
}

// complete does what a reply needs whether it came from the backend or from the cache.
func (r *Reply) complete() {
	a := &r.call.admitted
	if a.request.plain() && !a.request.Writes() && r.Socket == nil {
		// A request with gm- headers may be for another record than the one that the browser has at this URL.
		if !r.call.reshaped && a.request.Client.Named == nil {
			r.Revalidate()
		}
		r.guardCaches()
	}
	if len(r.Body) > 0 && a.request.Method != "HEAD" {
		a.countData(int64(len(r.Body)))
	}
}

// HasJSON reports whether the body is one JSON value, which under "*" it need not be.
func (r *Reply) HasJSON() bool {
	if !r.call.admitted.policy.ShowsAll() {
		return true
	}
	if !isJSON(r.Header.Get("Content-Type")) || r.Header.Get("Content-Encoding") != nil || r.Header.Get("Content-Disposition") != nil {
		return false
	}
	value, err := rawjson.Parse(r.Body, r.call.admitted.pipeline.Config.Limits.Depth)
	return err == nil && len(value) == len(r.Body)
}

// Thinned reports whether records of the backend's reply may have been left out.
func (r *Reply) Thinned() bool { return r.call.admitted.policy.Restricted() }

// Revalidate answers 304 if the caller's If-None-Match names the reply that it is about to get.
func (r *Reply) Revalidate() {
	request := &r.call.admitted.request
	if len(request.Client.conditions) == 0 || request.Writes() || r.Stream != nil || r.Status != http.StatusOK {
		return
	}
	current := header.Opaque(r.Header.Get("ETag"))
	for _, f := range request.Client.conditions {
		for given := range header.Items(f.Value) {
			if f.use == ifNoneMatch && len(current) > 0 && bytes.Equal(header.Opaque(header.WithoutGzip(given)), current) {
				r.Status, r.Body = http.StatusNotModified, nil
			}
		}
	}
}

// MarkIncomplete notes why the reply to a write lacks something. The write has happened, so that is no refusal.
func (r *Reply) MarkIncomplete(cause error) {
	a := &r.call.admitted
	r.Incomplete = problem.From(cause)
	a.pipeline.Services.Log().Warn("a write succeeded, and is answered without its whole reply",
		"id", string(a.request.Client.RequestID), "action", a.request.Target.String(), "code", r.Incomplete.Code, "error", r.Incomplete.Cause)
}
