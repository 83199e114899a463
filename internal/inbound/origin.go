package inbound

import (
	"bytes"
	"slices"

	"github.com/iogate/iogate/internal/lib/address"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/rules"
)

// MayReach refuses a request whose Origin or IP address is not on the allowlists of group, the network group that the action is in.
func (h *Head) MayReach(group *rules.Group) error {
	if h.Origin != nil && !h.isSameOrigin() && !group.AllowsOrigin(string(h.Origin)) {
		return problem.OriginNotAllowed.New("pages of %q may not call this API", problem.Clip(string(h.Origin)))
	}
	if !group.AllowsAddress(h.Address) {
		return problem.NetworkNotAllowed.New("your address may not call this API")
	}
	return nil
}

// ClaimsSameOrigin reports whether the request has an Origin header that MayReach accepts as the gateway's own origin.
func (h *Head) ClaimsSameOrigin() bool { return h.Origin != nil && h.isSameOrigin() }

// isSameOrigin reports whether the request comes from a page on the gateway's own origin. An https origin matches an http
// request, since a proxy in front often terminates TLS. The header "Sec-Fetch-Site: same-origin" is also enough by itself,
// since that proxy may have rewritten Host.
func (h *Head) isSameOrigin() bool {
	scheme, host, _ := bytes.Cut(h.Origin, []byte("://"))
	return bytes.EqualFold(host, h.Host) && (bytes.Equal(scheme, h.Scheme) || bytes.Equal(scheme, httpsScheme)) ||
		string(h.fetchSite) == "same-origin"
}

// IsLocal reports whether the request comes straight from this machine, and not from a page of another origin. The host must be
// a loopback name too, because DNS rebinding can point any other name at a loopback address. A request that a proxy has marked
// as forwarded is not local, whether or not that proxy is trusted.
func (h *Head) IsLocal() bool {
	name, _ := address.Split(string(h.Host))
	isProxied := slices.ContainsFunc(h.fields, func(f Field) bool {
		return f.Class >= forwardedFor && f.Class <= forwardedOther || f.Is("Forwarded") || f.Is("X-Real-Ip") || f.Is("Via")
	})
	return h.Address.IsLoopback() && (name == "localhost" || ParseAddress(name).IsLoopback()) && !isProxied && h.MayUseCookies() == nil
}

// MayUseCookies guards against cross-site request forgery. It refuses a request from another site's page unless that origin is on
// the origin allowlist of one of the groups. The entry "*" does not count: it lets any page call, but not with its visitor's cookies.
func (h *Head) MayUseCookies(groups ...*rules.Group) error {
	if h.Origin == nil {
		if site := string(h.fetchSite); site == "" || site == "same-origin" || site == "none" {
			return nil
		}
		return problem.OriginNotAllowed.New("a page of another site may not write with your cookies")
	}
	names := func(pattern rules.Origin) bool {
		return pattern != rules.AnyOrigin && pattern.Matches(string(h.Origin))
	}
	if h.isSameOrigin() || slices.ContainsFunc(groups, func(g *rules.Group) bool { return slices.ContainsFunc(g.Origins, names) }) {
		return nil
	}
	return problem.OriginNotAllowed.New("pages of %q may not write with your cookies", problem.Clip(string(h.Origin)))
}
