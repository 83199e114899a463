package call

import (
	"bytes"
	"context"
	"math"
	"net"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/iogate/iogate/cache"
	"github.com/iogate/iogate/internal/lib/header"
	"github.com/iogate/iogate/rules"
	"github.com/iogate/iogate/upstream"
)

// cachedControllers names those with a cached action, in any app or version. Only a write to one of them tells Redis.
func cachedControllers(snapshot *rules.Snapshot) map[string]bool {
	names := map[string]bool{}
	for _, app := range snapshot.Apps() {
		for _, controller := range app.Controllers() {
			for _, version := range controller.Versions() {
				if slices.ContainsFunc(version.Actions(), func(a *rules.Action) bool { return a.Rule.Cached && a.Answers("GET") }) {
					names[controller.Name] = true
				}
			}
		}
	}
	return names
}

// EmptyCache forgets every reply that these rules could have cached.
func (p *Pipeline) EmptyCache() {
	var names []string
	for name := range p.cached {
		names = append(names, name)
	}
	if names != nil {
		p.Services.Replies.Empty(names...)
	}
}

// cacheable leaves out a call with cookies: they may say who is calling, and the gateway cannot read them.
// Subscribers need a fresh reply, since a cached one holds only the caller's fields.
func (d *delivery) cacheable() bool {
	request := &d.call.admitted.request
	return request.Target.Action.Rule.Cached && !request.Writes() && !request.Client.hasCookies && d.subscribers == nil && d.call.request.Stream == nil && d.call.opening == nil
}

// fetchCached is not given up when its caller leaves, since others may be waiting for the same reply.
func (d *delivery) fetchCached() (err error) {
	p, controller := d.call.admitted.pipeline, d.call.admitted.request.Target.Controller()
	cached := p.Services.Replies.FetchWithLife(controller.Name, d.call.cacheKey(), func() (string, time.Duration) {
		if err = d.fetch(context.Background()); err != nil || !d.storable() {
			return "", 0
		}
		now := p.Services.Now()
		life := min(p.Config.Cache.TTL, freshFor(&d.reply.Header, now))
		if life <= 0 {
			return "", 0
		}
		return d.encode(now), life
	})
	p.Services.Metrics.LookedUp(cached != "")
	if cached != "" {
		d.decode(cached, p.Services.Now())
	}
	return err
}

// cacheKey covers all that the backend is told, but for what differs with every call.
func (o *outgoing) cacheKey() string {
	a := &o.admitted
	client, target := a.request.Client, a.request.Target
	host, _, err := net.SplitHostPort(string(client.host)) // nodes may differ by port
	if err != nil || client.Mount != nil || a.app.RewriteLinks || a.app.KeepHost {
		host = string(client.host)
	}
	parts := append(make([]string, 0, 32),
		host, client.who()[0], a.policy.View().RoleList, string(a.policy.Fingerprint()), a.pipeline.Revision,
		target.Root(), target.String(), strconv.Itoa(target.Action.Version.Number),
		o.request.Method, string(o.request.Target), o.fields.ContentType, string(o.request.Body), strconv.FormatBool(o.untouched()))
	parts = append(parts, string(client.scheme), client.Prefix, client.root(), string(a.app.appendOwnHeaders(nil, client.Caller)), strconv.FormatBool(o.reshapedIfJSON))
	for _, f := range client.fields {
		if f.use.passes() || f.use == accept || f.use == ranges || f.use == forwardedOther || f.use == authorization || f.use == apiKey || f.use == origin || f.use == acceptEncoding && o.untouched() {
			parts = append(parts, string(f.Name), string(f.Value))
		}
	}
	if client.rawQuery != client.credentials.Query {
		parts = append(parts, client.credentials.Query) // it holds a token
	}
	if token := client.credentials.Token; token != nil {
		parts = append(parts, string(token))
	}
	return cache.Digest(parts...)
}

func (d *delivery) storable() bool {
	r := &d.reply
	return r.Status == http.StatusOK && r.Stream == nil && d.call.request.Method != "HEAD" &&
		r.Header.Get("Set-Cookie") == nil && !slices.ContainsFunc(r.Header.Fields, variesByAll)
}

func variesByAll(f header.Field) bool { return f.Is("Vary") && bytes.Contains(f.Value, []byte("*")) }

// freshFor returns how long the backend lets a reply be used again (RFC 9111, 4.2).
func freshFor(h *header.List, now time.Time) time.Duration {
	life, given := time.Duration(math.MaxInt64), false
	for directive := range header.Items(bytes.ToLower(h.Get("Cache-Control"))) {
		switch name, value, _ := strings.Cut(string(directive), "="); name {
		case "no-store", "no-cache":
			return 0
		case "max-age":
			life, given = min(life, readSeconds(strings.Trim(value, `"`))-readSeconds(string(h.Get("Age")))), true
		}
	}
	if expires := h.Get("Expires"); !given && expires != nil {
		end, _ := http.ParseTime(string(expires)) // one that is no date has passed
		return end.Sub(now)
	}
	return life
}

func readSeconds(text string) time.Duration {
	seconds, _ := strconv.ParseUint(text, 10, 31) // too large a number gives the largest
	return time.Duration(seconds) * time.Second
}

// madeHeader is when the backend made a cached reply, in Unix milliseconds. It never leaves the cache.
const madeHeader = "X-Iogate-Made"

// encode writes the filtered reply as header lines, an empty line and the body.
func (d *delivery) encode(now time.Time) string {
	made := now.Add(-readSeconds(string(d.reply.Header.Get("Age"))))
	var lines upstream.Header
	for _, f := range d.reply.Header.Fields {
		lines = upstream.AddHeader(lines, f.Name, f.Value)
	}
	lines = upstream.AddHeader(lines, madeHeader, strconv.FormatInt(made.UnixMilli(), 10))
	return string(lines) + "\r\n" + string(d.reply.Body)
}

func (d *delivery) decode(stored string, now time.Time) {
	lines, body, _ := strings.Cut(stored, "\r\n\r\n")
	for line := range strings.SplitSeq(lines, "\r\n") {
		name, value, _ := strings.Cut(line, ": ")
		if name != madeHeader {
			d.reply.Header.Add(name, value)
			continue
		}
		made, _ := strconv.ParseInt(value, 10, 64)
		d.reply.Header.Set("Age", strconv.FormatInt(max(now.UnixMilli()-made, 0)/1000, 10))
	}
	d.reply.Status, d.reply.Body, d.reply.CacheHit = http.StatusOK, append(d.buffer(len(body)), body...), true
}
