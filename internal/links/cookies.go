package links

import (
	"cmp"
	"net/url"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/lib/address"
)

// Cookie rewrites a Set-Cookie, so that a browser sends the cookie with the calls that the backend wants it for.
func (r *Rewriter) Cookie(value string) string {
	parts := strings.Split(value, ";")
	kept, hasPath := parts[:1], false
	for _, part := range parts[1:] {
		name, text, _ := strings.Cut(part, "=")
		switch name, text = strings.TrimSpace(name), strings.TrimSpace(text); {
		case strings.EqualFold(name, "Domain") && r.isBackendsDomain(text):
			continue
		case strings.EqualFold(name, "Path"):
			// A browser goes by the last Path attribute, and treats one that does not start with a slash as absent.
			if hasPath = strings.HasPrefix(text, "/"); !hasPath {
				continue
			}
			if path := r.cookiePath(text); path != text {
				part = " Path=" + path
			}
		}
		kept = append(kept, part)
	}
	if !hasPath {
		// Without a Path, the browser would scope the cookie by the gateway's URL instead of the backend's.
		kept = append(kept, " Path="+r.cookiePath(r.defaultCookiePath()))
	}
	return strings.Join(kept, ";")
}

// defaultCookiePath returns the path that a cookie with no Path attribute has at the backend: the directory of the path that the
// backend was sent (RFC 6265, section 5.1.4).
func (r *Rewriter) defaultCookiePath() string {
	path, _, _ := strings.Cut(r.Sent, "?")
	if addresses := r.Backends[0].Addresses; len(addresses) > 0 {
		path = addresses[0].Base + path
	}
	// A Path attribute cannot hold a semicolon, and an escaped one would not match the URL that the browser has.
	path, _, _ = strings.Cut(strings.ReplaceAll(path, "%3B", ";"), ";")
	path = path[:max(strings.LastIndexByte(path, '/'), 0)]
	if action := r.Call.Action; action == action.Version.Default && action.Rule.Upstream == nil {
		// The gateway also serves /person/show/1 as /person/1, so the cookie must cover both.
		path = strings.TrimSuffix(path, "/"+url.PathEscape(action.Name))
	}
	return cmp.Or(path, "/")
}

func (r *Rewriter) isBackendsDomain(domain string) bool {
	domain, _ = address.Split(domain)
	isDomain := func(host string) bool { name, _ := address.Split(host); return name == domain }
	ownName, _ := address.Split(r.Host)
	if strings.HasSuffix("."+ownName, "."+domain) {
		return false
	}
	return isDomain(r.SentHost) || slices.ContainsFunc(r.Backends[0].Addresses, func(at address.Backend) bool { return isDomain(at.Host) })
}

// cookiePath returns the narrowest path that is known to cover every URL of the actions under a cookie's own.
func (r *Rewriter) cookiePath(path string) string {
	if path == "/" {
		return path
	}
	backend := r.Backends[0]
	rests := r.underBase(backend, path)
	aboveBase := slices.ContainsFunc(backend.Addresses, func(at address.Backend) bool {
		_, ok := cutPath(at.Base, strings.TrimSuffix(path, "/"))
		return ok
	})
	_, aboveRoot := cutPath(r.root(), strings.TrimSuffix(path, "/"))
	isServed := slices.ContainsFunc(rests, backend.Reaches) || rests != nil && r.PassesUnknownPaths && backend.IsMain()
	switch {
	case !aboveBase && !isServed:
		return path
	case r.Mount == nil:
		return r.write(r.Prefix, false) // versions, batches and chains each start in their own way
	case aboveRoot && aboveBase:
		return path
	case rests != nil && backend.Mirrored:
		return r.write(r.root()+rests[0], false)
	}
	return r.write(r.root(), false)
}
