package call

import (
	"bytes"
	"context"
	"net"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/iogate/iogate/cache"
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
	return request.Target.Action.Rule.Cached && !request.Writes() && !request.Client.hasCookies && d.subscribers == nil && d.call.request.Stream == nil
}

// fetchCached is not given up when its caller leaves, since others may be waiting for the same reply.
func (d *delivery) fetchCached() (err error) {
	p, controller := d.call.admitted.pipeline, d.call.admitted.request.Target.Controller()
	cached := p.Services.Replies.Fetch(controller.Name, d.call.cacheKey(), p.Config.Cache.TTL, func() string {
		if err = d.fetch(context.Background()); err != nil || !d.storable() {
			return ""
		}
		return d.encode()
	})
	p.Services.Metrics.LookedUp(cached != "")
	if cached != "" {
		d.decode(cached)
	}
	return err
}

// cacheKey covers all that the backend is told, but for what differs with every call.
func (o *outgoing) cacheKey() string {
	a := &o.admitted
	client, target := a.request.Client, a.request.Target
	host, _, err := net.SplitHostPort(string(client.host)) // nodes may differ by port
	if err != nil {
		host = string(client.host)
	}
	parts := append(make([]string, 0, 32),
		host, client.who()[0], a.policy.View().RoleList, string(a.policy.Fingerprint()), a.pipeline.Revision,
		target.Root(), target.String(), strconv.Itoa(target.Action.Version.Number),
		o.request.Method, string(o.request.Target), o.fields.ContentType, string(o.request.Body), strconv.FormatBool(o.untouched()))
	for _, f := range client.fields {
		if f.use.passes() || f.use == authorization || f.use == apiKey || f.use == origin || f.use == acceptEncoding && o.untouched() {
			parts = append(parts, string(f.Name), string(f.Value))
		}
	}
	if client.rawQuery != client.credentials.Query {
		parts = append(parts, client.credentials.Query) // it holds a token
	}
	return cache.Digest(parts...)
}

func (d *delivery) storable() bool {
	r := &d.reply
	return r.Status == http.StatusOK && r.Stream == nil && d.call.request.Method != "HEAD" &&
		r.Header.Get("Set-Cookie") == nil && !bytes.Contains(bytes.ToLower(r.Header.Get("Cache-Control")), []byte("no-store"))
}

// encode writes the filtered reply as header lines, an empty line and the body.
func (d *delivery) encode() string {
	var lines upstream.Header
	for _, f := range d.reply.Header.Fields {
		lines = upstream.AddHeader(lines, f.Name, f.Value)
	}
	return string(lines) + "\r\n" + string(d.reply.Body)
}

func (d *delivery) decode(stored string) {
	lines, body, _ := strings.Cut(stored, "\r\n\r\n")
	for line := range strings.SplitSeq(lines, "\r\n") {
		name, value, _ := strings.Cut(line, ": ")
		d.reply.Header.Add(name, value)
	}
	d.reply.Status, d.reply.Body, d.reply.CacheHit = http.StatusOK, append(d.buffer(len(body)), body...), true
}
