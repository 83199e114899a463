package call

import (
	"bytes"
	"net/netip"
	"regexp"
	"slices"
	"strings"

	"golang.org/x/net/http/httpguts"
)

// plainPrefix is a path that can stand in a URL, a header or a page as it is.
var plainPrefix = regexp.MustCompile(`^(/[A-Za-z0-9_~%@+=-][A-Za-z0-9._~%@+=-]*)+$`)

const maxPrefix, maxHost = 256, 260

func (c *Client) takeForwarded(f field) {
	first, _, _ := bytes.Cut(f.Value, []byte(","))
	first = bytes.TrimSpace(first)
	switch {
	case len(first) == 0:
	case f.use == forwardedFor:
		c.forwardedFor = append(append(c.forwardedFor, f.Value...), ", "...)
	case f.use == forwardedHost:
		c.host = first
	case f.use == forwardedPrefix:
		if first = bytes.TrimSuffix(first, []byte("/")); len(first) <= maxPrefix && plainPrefix.Match(first) {
			c.Prefix = string(first)
		}
	case bytes.EqualFold(first, httpsScheme):
		c.scheme = httpsScheme
	}
}

func contains(networks []netip.Prefix, address netip.Addr) bool {
	return slices.ContainsFunc(networks, func(n netip.Prefix) bool { return n.Contains(address) })
}

// forwardedClient walks X-Forwarded-For back to the first address that is not
// a trusted proxy. What stands before that one is the caller's own word.
func forwardedClient(chain []byte, trusted []netip.Prefix, peer netip.Addr) netip.Addr {
	hops := strings.FieldsFunc(string(chain), func(r rune) bool { return r == ',' || r == ' ' })
	for _, hop := range slices.Backward(hops) {
		address, err := netip.ParseAddr(hop)
		if err != nil {
			// The zero address of an unreadable hop lies in no network.
			withPort, _ := netip.ParseAddrPort(hop)
			address = withPort.Addr()
		}
		peer = address.Unmap().WithZone("")
		if !contains(trusted, peer) {
			break
		}
	}
	return peer
}

// validHost returns the host that the caller asked for, if a URL can hold it.
func (c *Client) validHost() string {
	if host := string(c.host); len(host) <= maxHost && httpguts.ValidHostHeader(host) {
		return host
	}
	return ""
}

// Host returns the host that the caller asked for, which a trusted proxy may have passed on.
func (c *Client) Host() []byte { return c.host }

// root names the mount, and is empty with none.
func (c *Client) root() string {
	if c.Mount == nil {
		return ""
	}
	return c.Mount.Path + "/"
}
