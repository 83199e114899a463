package call

import (
	"bytes"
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
		p.Replies.Empty(names...)
	}
}

// cacheable leaves out a call with cookies: they may say who is calling, and the gateway cannot read them.
// Subscribers need a fresh reply, since a cached one holds only the caller's fields.
func (c *Call) cacheable() bool {
	return c.Action.Rule.Cached && c.reads() && !c.Client.hasCookies && c.subscribers == nil && c.request.Stream == nil
}

func (p *Pipeline) fetchCached(c *Call) (err error) {
	cached := p.Replies.Fetch(c.Action.Version.Controller.Name, p.cacheKey(c), p.Config.Cache.TTL, func() string {
		if err = p.fetch(c); err != nil || !c.storable() {
			return ""
		}
		return c.encodeReply()
	})
	if p.Metrics.LookedUp(cached != ""); cached != "" {
		c.decodeReply(cached)
		c.CacheHit = true
	}
	return err
}

// cacheKey covers all that the backend is told, but for what differs with every call.
func (p *Pipeline) cacheKey(c *Call) string {
	host, _, err := net.SplitHostPort(string(c.Client.host)) // nodes may differ by port
	if err != nil {
		host = string(c.Client.host)
	}
	parts := append(make([]string, 0, 32),
		host, c.who()[0], c.View.RoleList, string(c.View.Fingerprint[:]), p.Revision, c.Root(), c.String(), strconv.Itoa(c.Action.Version.Number),
		c.request.Method, string(c.request.Target), c.checked.ContentType, string(c.request.Body), strconv.FormatBool(c.verbatim()))
	for _, f := range c.Client.fields {
		if f.use == pass || f.use == authorization || f.use == apiKey || f.use == origin || f.use == acceptEncoding && c.verbatim() {
			parts = append(parts, string(f.name), string(f.value))
		}
	}
	return cache.Digest(parts...)
}

func (c *Call) storable() bool {
	if c.Out.StatusCode() != http.StatusOK || c.Streams || c.request.Method == "HEAD" {
		return false
	}
	for name, value := range c.Out.Header.All() {
		if string(name) == "Set-Cookie" || string(name) == "Cache-Control" && bytes.Contains(bytes.ToLower(value), []byte("no-store")) {
			return false
		}
	}
	return true
}

// encodeReply writes the filtered reply as header lines, an empty line and the body.
func (c *Call) encodeReply() string {
	var lines upstream.Header
	for name, value := range c.Out.Header.All() {
		lines = upstream.AddHeader(lines, name, value)
	}
	return string(lines) + "\r\n" + string(c.Out.Body())
}

func (c *Call) decodeReply(stored string) {
	lines, body, _ := strings.Cut(stored, "\r\n\r\n")
	for line := range strings.SplitSeq(lines, "\r\n") {
		name, value, _ := strings.Cut(line, ": ")
		c.Out.Header.Add(name, value)
	}
	c.Out.SetStatusCode(http.StatusOK)
	c.Out.SetBodyRaw(append(c.room(len(body)), body...))
}
