package rules

import (
	"fmt"
	"net/netip"
	"net/url"
	"slices"
	"strings"
)

// Group is a network group: the roles, origins and addresses of some controllers.
type Group struct {
	Name     string
	Roles    []string // "*" is every role
	Origins  []Origin
	Networks []netip.Prefix // empty for every address
}

// BuiltInGroups returns the groups open, public and private.
func BuiltInGroups() []*Group {
	return []*Group{
		{Name: "open", Roles: []string{"ROLE_ADMIN", "ROLE_USER", Anonymous}},
		{Name: "public", Roles: []string{"ROLE_ADMIN", "ROLE_USER"}},
		{Name: "private", Roles: []string{"ROLE_ADMIN"}},
	}
}

// HasRole reports whether a role counts in the group.
func (g *Group) HasRole(role string) bool {
	return slices.Contains(g.Roles, role) || slices.Contains(g.Roles, "*")
}

// AllowsAddress reports whether a call may come from that address.
func (g *Group) AllowsAddress(address netip.Addr) bool {
	// A dual-stack listener gives IPv4 peers as IPv6, and no prefix holds an address with a zone.
	address = address.Unmap().WithZone("")
	return len(g.Networks) == 0 || slices.ContainsFunc(g.Networks, func(n netip.Prefix) bool { return n.Contains(address) })
}

// AllowsOrigin reports whether a page of that origin may call.
func (g *Group) AllowsOrigin(origin string) bool {
	return slices.ContainsFunc(g.Origins, func(o Origin) bool { return o.Matches(origin) })
}

// Origin is a pattern of web origins: "https://app.example.com",
// "https://*.example.com" for its subdomains, or "*" for every origin.
type Origin struct {
	prefix, suffix string
	wildcard       bool
}

// AnyOrigin is the pattern "*".
var AnyOrigin = Origin{wildcard: true}

// UnmarshalText reads a pattern.
func (o *Origin) UnmarshalText(text []byte) error {
	if string(text) == "*" {
		*o = AnyOrigin
		return nil
	}
	u, err := url.Parse(strings.ToLower(strings.TrimSuffix(string(text), "/")))
	if err != nil || u.Scheme == "" || u.Host == "" || u.User != nil || u.Path != "" || u.RawQuery != "" || u.Fragment != "" {
		return fmt.Errorf("%q is not an origin; write a scheme and a host, as in https://app.example.com", text)
	}
	// Browsers leave the default port out.
	host := strings.TrimSuffix(u.Host, map[string]string{"http": ":80", "https": ":443"}[u.Scheme])
	rest, wildcard := strings.CutPrefix(host, "*")
	if strings.Contains(rest, "*") || wildcard && !strings.HasPrefix(rest, ".") {
		return fmt.Errorf("in %q, * may only stand for subdomains, as in https://*.example.com", text)
	}
	*o = Origin{prefix: u.Scheme + "://", suffix: rest, wildcard: wildcard}
	return nil
}

// Matches reports whether the pattern covers an origin.
func (o Origin) Matches(origin string) bool {
	if o == AnyOrigin {
		return true
	}
	rest, hasPrefix := strings.CutPrefix(strings.ToLower(origin), o.prefix)
	labels, hasSuffix := strings.CutSuffix(rest, o.suffix)
	if !hasPrefix || !hasSuffix || (labels != "") != o.wildcard {
		return false
	}
	return strings.Trim(labels, "abcdefghijklmnopqrstuvwxyz0123456789-_.") == ""
}

// Covers reports whether the pattern matches every origin that another does.
func (o Origin) Covers(other Origin) bool {
	if other.wildcard {
		return o == AnyOrigin || other != AnyOrigin && o.wildcard && o.prefix == other.prefix && strings.HasSuffix(other.suffix, o.suffix)
	}
	return o.Matches(other.prefix + other.suffix)
}
