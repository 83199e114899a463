package inbound

import (
	"bytes"
	"net/netip"
	"regexp"
	"slices"
	"strings"

	"golang.org/x/net/http/httpguts"

	"github.com/iogate/iogate/internal/lib/header"
)

const maxPrefix, maxHost = 256, 260

var prefixSyntax = regexp.MustCompile(`^(/[A-Za-z0-9_~%@+=-][A-Za-z0-9._~%@+=-]*)+$`)

// isSafePrefix reports whether a path prefix can be copied into a URL, a header or a page without escaping.
func isSafePrefix(prefix string) bool {
	return len(prefix) <= maxPrefix && prefixSyntax.MatchString(prefix)
}

// storeForwarded applies an X-Forwarded-For, -Proto, -Host or -Prefix header that a trusted proxy has sent.
func (h *Head) storeForwarded(f Field) {
	first, _, _ := bytes.Cut(f.Value, []byte(","))
	first = bytes.TrimSpace(first)
	switch {
	case len(first) == 0:
	case f.Class == forwardedFor:
		h.forwardedFor = append(append(h.forwardedFor, f.Value...), ", "...)
	case f.Class == forwardedHost:
		h.Host = first
	case f.Class == forwardedPrefix:
		if prefix := strings.TrimSuffix(string(first), "/"); isSafePrefix(prefix) {
			h.Prefix = prefix
		}
	case bytes.EqualFold(first, httpsScheme):
		h.Scheme = httpsScheme
	}
}

// buildProxyHeaders appends the X-Forwarded headers and the request's id.
func (h *Head) buildProxyHeaders(lines []byte) []byte {
	lines = header.AppendLine(lines, "X-Forwarded-For", h.forwardedFor)
	lines = header.AppendLine(lines, "X-Forwarded-Proto", h.Scheme)
	if len(h.Host) > 0 {
		lines = header.AppendLine(lines, "X-Forwarded-Host", h.Host)
	}
	if h.Prefix != "" {
		lines = header.AppendLine(lines, "X-Forwarded-Prefix", h.Prefix)
	}
	return header.AppendLine(lines, "X-Request-Id", h.RequestID)
}

func contains(networks []netip.Prefix, address netip.Addr) bool {
	return slices.ContainsFunc(networks, func(n netip.Prefix) bool { return n.Contains(address) })
}

// forwardedClient returns the last address in X-Forwarded-For that is not a trusted proxy.
// The addresses before that one were written by the caller, and may be forged.
func forwardedClient(chain []byte, trusted []netip.Prefix, peer netip.Addr) netip.Addr {
	hops := strings.FieldsFunc(string(chain), func(r rune) bool { return r == ',' || r == ' ' })
	for _, hop := range slices.Backward(hops) {
		if peer = ParseAddress(hop); !contains(trusted, peer) {
			break
		}
	}
	return peer
}

// ParseAddress parses an IP address with or without a port. For any other text it returns the zero address, which is in no network.
func ParseAddress(text string) netip.Addr {
	address, err := netip.ParseAddr(text)
	if err != nil {
		withPort, _ := netip.ParseAddrPort(text)
		address = withPort.Addr()
	}
	return address.Unmap().WithZone("")
}

// ValidHost returns the host that the caller asked for, or "" if that text cannot be the host of a URL.
func (l *Location) ValidHost() string {
	if host := string(l.Host); len(host) <= maxHost && httpguts.ValidHostHeader(host) {
		return host
	}
	return ""
}
