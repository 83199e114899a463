package proxy

import (
	"bytes"
	"net"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/iogate/iogate/cache"
	"github.com/iogate/iogate/internal/disclosure"
	"github.com/iogate/iogate/internal/engine"
	"github.com/iogate/iogate/internal/lib/header"
	"github.com/iogate/iogate/rules"
)

// cachedControllers returns the names of the controllers (resources, such as "person") that have a cached GET action in any app
// or version. A write to any other controller has nothing to invalidate.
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

// EmptyCache invalidates every reply that could have been cached under this pipeline's rules.
func (p *Pipeline) EmptyCache() {
	var names []string
	for name := range p.cached {
		names = append(names, name)
	}
	if names != nil {
		p.Services.Replies.Empty(names...)
	}
}

// isCacheable reports whether the call may use the response cache. A call with cookies may not, since the backend may identify the
// caller by them. Nor may a call with webhook subscribers, who need the unfiltered response: the cache holds only filtered replies.
func (c *call) isCacheable(request *engine.Request) bool {
	return request.Target.Action.Rule.Cached && request.IsGet() && !request.Upgrade &&
		!c.admitted.inbound.HasCookies && c.needs.Subscribers == nil && c.permit.Body().Stream == nil
}

// fetchCached fills the reply from the cache, or else from the backend. The backend call goes on even if the caller disconnects,
// since other callers may be waiting for the same cache entry.
func (c *call) fetchCached() (err error) {
	p, controller := c.admitted.pipeline, c.permit.Request().Target.Controller()
	cached := p.Services.Replies.FetchWithLife(controller.Name, c.cacheKey(), func() (string, time.Duration) {
		var fresh freshness
		requested := p.Services.Now()
		err = c.roundTrip(c.admitted.inbound.Detached(), func(response *engine.Sealed) error {
			fresh = freshnessOf(&response.Header, requested, p.Services.Now()) // the filtered reply has no Date and no s-maxage
			return c.filter(c.admitted.inbound.Detached(), response)
		})
		if err != nil || !c.isStorable() {
			return "", 0
		}
		life := min(p.Config.Cache.TTL, fresh.staleAt.Sub(p.Services.Now()))
		if life <= 0 {
			return "", 0
		}
		return c.reply.encode(fresh.made), life
	})
	p.Services.Metrics.LookedUp(cached != "")
	if cached != "" {
		c.permit.FromCache(&c.reply.Reply, c.reply.decode(cached, p.Services.Now()))
	}
	return err
}

func (c *call) cacheKey() string {
	a := &c.admitted
	// Leave the port out of the key, so that gateway instances on different ports can share cache entries.
	// Keep the port if the reply may contain it, as in a rewritten link.
	host, _, err := net.SplitHostPort(string(a.inbound.Host))
	if err != nil || a.inbound.Mount != nil || a.App().RewriteLinks || a.App().KeepsHost(a.Request().Target.Controller()) {
		host = string(a.inbound.Host)
	}
	parts := c.permit.AppendCacheKey(append(make([]string, 0, 32), host, a.who()[0]), a.pipeline.Revision)
	if outer := a.inbound.Embedding; outer != nil && outer.CacheScope != "" {
		parts = append(parts, outer.CacheScope)
	}
	if c.permit.HasReport() {
		// The entry will have shownHeader, which a node of an earlier release would send on to its callers.
		parts = append(parts, shownHeader)
	}
	return cache.Digest(parts...)
}

func (c *call) isStorable() bool {
	r := &c.reply
	return r.Status == http.StatusOK && !r.Failed && !r.IsLines && r.Stream == nil && c.permit.Method() != "HEAD" &&
		r.Header.Get("Set-Cookie") == nil && !slices.ContainsFunc(r.Header.Fields, variesByAll)
}

func variesByAll(f header.Field) bool { return f.Is("Vary") && bytes.Contains(f.Value, []byte("*")) }

// madeHeader is the header that stores when the backend produced a cached reply, in Unix milliseconds.
// It exists only inside the cache, and is converted to an Age header on a cache hit.
const madeHeader = "X-Iogate-Made"

// shownHeader stores the decision log's account of a cached reply, which has the keys that the reply may lack. No caller gets it.
const shownHeader = "X-Iogate-Shown"

// encode writes the filtered reply as header lines, an empty line and the body.
func (r *Reply) encode(made time.Time) string {
	var lines []byte
	for _, f := range r.Header.Fields {
		lines = header.AppendLine(lines, f.Name, f.Value)
	}
	lines = header.AppendLine(lines, madeHeader, strconv.FormatInt(made.UnixMilli(), 10))
	if r.Shown != nil {
		lines = header.AppendLine(lines, shownHeader, r.Shown.Encode())
	}
	return string(lines) + "\r\n" + string(r.Body)
}

// decode is the inverse of encode, except that it returns the account still encoded.
func (r *Reply) decode(stored string, now time.Time) (shown []byte) {
	lines, body, _ := strings.Cut(stored, "\r\n\r\n")
	for line := range strings.SplitSeq(lines, "\r\n") {
		switch name, value, _ := strings.Cut(line, ": "); name {
		case madeHeader:
			made, _ := strconv.ParseInt(value, 10, 64)
			r.Header.Set("Age", strconv.FormatInt(max(now.UnixMilli()-made, 0)/1000, 10))
		case shownHeader:
			shown = []byte(value)
		default:
			r.Header.Add(name, value)
		}
	}
	r.Status, r.Body, r.CacheHit = http.StatusOK, append(r.Buffer(len(body)), body...), true
	if shown == nil && body == "" {
		return (&disclosure.Account{}).Encode()
	}
	return shown
}
