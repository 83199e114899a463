// Package address reads the URL of a backend, which may be that of a Unix socket.
package address

import (
	"cmp"
	"net"
	"net/netip"
	"net/url"
	"strings"
)

// Backend is where a URL leads.
type Backend struct {
	Network, Dial string // as net.Dial takes them
	Host          string // as a Host header has it
	Base          string // the path, escaped, with no slash at its end
}

// Of reads an http or https URL, or one such as unix:///run/app.sock:/api. A URL with no scheme is the name of an in-process backend.
func Of(u *url.URL) Backend {
	if u.Scheme == "" {
		return Backend{Dial: u.Path}
	}
	if u.Scheme != "unix" {
		return Backend{"tcp", net.JoinHostPort(u.Hostname(), cmp.Or(u.Port(), DefaultPort(u.Scheme))), u.Host, strings.TrimRight(u.EscapedPath(), "/")}
	}
	file, _, _ := strings.Cut(u.Path, ":/")
	_, base, _ := strings.Cut(u.EscapedPath(), ":/")
	return Backend{"unix", file, "localhost", strings.TrimRight("/"+base, "/")}
}

// DefaultPort returns the port of a URL that names none.
func DefaultPort(scheme string) string {
	if strings.EqualFold(scheme, "https") {
		return "443"
	}
	return "80"
}

// Server is equal for the addresses that are known to lead to one server.
func (b Backend) Server() string {
	if b.Network == "unix" {
		return b.Dial
	}
	return ServerAt(Split(b.Dial))
}

// ServerAt is Server for a name and a port. Each name of this machine's loopback interface is the same.
func ServerAt(name, port string) string {
	if ip, err := netip.ParseAddr(name); name == "localhost" || err == nil && (ip.IsLoopback() || ip.IsUnspecified()) {
		name = "localhost"
	}
	return name + " " + port
}

// Split splits a Host header into its name, in its plainest spelling, and any port.
func Split(host string) (name, port string) {
	if colon := strings.LastIndexByte(host, ':'); colon > strings.LastIndexByte(host, ']') {
		host, port = host[:colon], host[colon+1:]
	}
	return strings.ToLower(strings.Trim(host, "[].")), port
}
