package edge

import (
	"bytes"
	"cmp"
	"encoding/json"
	"io"
	"math"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/iogate/iogate/internal/engine"
	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/lib/coding"
	"github.com/iogate/iogate/internal/lib/header"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/proxy"
)

const minGzipped = 1 << 10

// Reply is what an adapter writes.
type Reply struct {
	Status int
	Header header.List
	Body   []byte

	Stream io.Reader // in place of Body
	Length int       // of Stream; negative if it is not known
}

func (r *Reply) reset() {
	r.Header.Reset()
	*r = Reply{Header: r.Header}
}

// Send replies with a body that the gateway made itself.
func (r *Reply) Send(status int, contentType string, body []byte) {
	r.Status, r.Body = status, body
	r.Header.Set("Content-Type", contentType)
	r.Header.Set("Cache-Control", "private, no-store")
}

// SendJSON is Send for a value.
func (r *Reply) SendJSON(status int, value any) error {
	body, err := json.Marshal(value)
	r.Send(status, input.JSON, append(body, '\n'))
	return err
}

// refuse replaces whatever the reply holds with a problem.
func (x *Exchange) refuse(p *problem.Problem) {
	out := &x.Reply
	out.reset()
	out.Status = p.Status
	x.spell(p)
	out.Header.Add("Cache-Control", "no-store")
	out.Header.Add("X-Content-Type-Options", "nosniff")
	if p.Allow != "" {
		out.Header.Add("Allow", p.Allow)
	}
	if p.Status == http.StatusUnauthorized {
		out.Header.Add("WWW-Authenticate", cmp.Or(p.Challenge, x.site.pipeline.Auth.Challenge()))
	}
	if p.RetryAfter > 0 {
		out.Header.Add("Retry-After", seconds(p.RetryAfter))
	}
}

func seconds(d time.Duration) string { return strconv.Itoa(int(math.Ceil(d.Seconds()))) }

var requestIDName = []byte("X-Request-Id")

// varyOf names the headers on which any reply may depend.
func varyOf(p *proxy.Pipeline, more ...string) header.Field {
	names := slices.Concat([]string{"Authorization", "X-API-Key", "Origin", "Accept-Encoding"}, p.Auth.Headers(), more)
	return header.Field{Name: []byte("Vary"), Value: []byte(strings.Join(names, ", "))}
}

// finish adds what every reply carries.
func (x *Exchange) finish() {
	out := &x.Reply.Header
	vary := x.site.vary
	if x.Inbound.Mount != nil {
		vary = x.site.mountedVary
	}
	out.Fields = append(out.Fields, header.Field{Name: requestIDName, Value: x.Inbound.RequestID}, vary)
	if x.Inbound.Origin != nil && x.group != noOrigins {
		x.addCORS()
	}
	if quota := x.Inbound.Quota; quota != nil {
		out.Set("RateLimit-Limit", strconv.FormatInt(quota.Limit, 10))
		out.Set("RateLimit-Remaining", strconv.FormatInt(quota.Remaining, 10))
		out.Set("RateLimit-Reset", seconds(quota.Reset))
	}
	if x.match.Action != nil && x.match.Action.Version.Deprecation != nil {
		x.addDeprecation()
	}
	if x.Inbound.AcceptEncoding != nil {
		x.compress()
	}
}

// addDeprecation announces the end of the version, and where to go instead.
func (x *Exchange) addDeprecation() {
	out, date := &x.Reply.Header, x.match.Action.Version.Deprecation.Date
	out.Set("Deprecation", "@"+strconv.FormatInt(date.Unix(), 10))
	out.Set("Sunset", date.Format(http.TimeFormat))
	if link := x.match.Successor(x.site.pipeline.Services.Now(), x.Inbound.Mount); link != "" {
		out.Add("Link", "<"+x.Inbound.Prefix+link+`>; rel="successor-version"`)
	}
}

func (x *Exchange) compress() {
	out := &x.Reply
	if out.Status == http.StatusNotModified {
		// The caller's copy keeps the tag that it came with.
		if tag := gzippedTag(out.Header.Get("ETag")); tag != nil && bytes.Contains(x.Request.Header.Get("If-None-Match"), tag) {
			out.Header.Set("ETag", string(tag))
		}
	}
	if out.Stream != nil || len(out.Body) <= minGzipped || len(out.Header.Get("Content-Encoding")) > 0 ||
		out.Status == http.StatusPartialContent || !coding.AcceptsGzip(x.Inbound.AcceptEncoding) {
		return
	}
	x.gzipped = coding.Gzip(out.Body)
	out.Body = x.gzipped.B
	out.Header.Set("Content-Encoding", "gzip")
	engine.DropChecksums(&out.Header)
	if tag := gzippedTag(out.Header.Get("ETag")); tag != nil {
		out.Header.Set("ETag", string(tag))
	}
}

// gzippedTag returns the tag of the compressed body, or nil if it needs none of its own. A strong tag stands for one run of bytes.
func gzippedTag(tag []byte) []byte {
	if len(tag) == 0 || bytes.HasPrefix(tag, []byte("W/")) {
		return nil
	}
	return header.Variant(tag, header.Gzipped)
}
