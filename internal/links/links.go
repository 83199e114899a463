// Package links turns the URLs that a backend writes, in headers and in JSON,
// into the gateway's own, so that a client which follows one stays under the rules.
package links

import (
	"cmp"
	"net/url"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/lib/address"
	"github.com/iogate/iogate/internal/route"
)

// Rewriter rewrites the reply to one call.
type Rewriter struct {
	Backends []*route.Backend // the call's own first
	Call     route.Match
	Sent     string // the path and the query that the backend was sent, after its base
	SentHost string // the Host that it was sent, if that was not its own

	// How the caller reached the gateway.
	Scheme, Host string // Host is empty if it is not known
	Prefix       string // what a proxy in front took off the path
	Mount        *route.Mount
	// PassesUnknownPaths says that Mount also serves the main backend's paths that have no action.
	PassesUnknownPaths bool
}

// reference is a URL in its parts, each as it was written.
type reference struct{ scheme, host, path, query, fragment string }

// parse reads an http or https URL, one without its scheme, or a path. It fails for any other.
func parse(text string) (ref reference, ok bool) {
	text, fragment, hasFragment := strings.Cut(text, "#")
	if hasFragment {
		ref.fragment = "#" + fragment
	}
	ref.path, ref.query, _ = strings.Cut(text, "?")
	scheme, rest, hasHost := strings.Cut(ref.path, "//")
	if scheme = strings.ToLower(scheme); !hasHost || scheme != "" && scheme != "http:" && scheme != "https:" {
		return ref, strings.HasPrefix(ref.path, "/")
	}
	authority, _, _ := strings.Cut(rest, "/")
	ref.scheme, ref.host, ref.path = strings.TrimSuffix(scheme, ":"), authority[strings.LastIndexByte(authority, '@')+1:], rest[len(authority):]
	return ref, ref.host != ""
}

func (ref reference) afterPath() string {
	if ref.query == "" {
		return ref.fragment
	}
	return "?" + ref.query + ref.fragment
}

// names reports whether the URL is on a host. A backend may well put the caller's scheme before its own name.
func (ref reference) names(host, scheme string) bool {
	name, port := address.Split(ref.host)
	wanted, wantedPort := address.Split(host)
	return name == wanted && (port == wantedPort || cmp.Or(port, address.DefaultPort(ref.scheme)) == cmp.Or(wantedPort, address.DefaultPort(scheme)))
}

func (ref reference) namesBackend(at address.Backend) bool {
	name, port := address.Split(ref.host)
	return ref.names(at.Host, ref.scheme) ||
		address.ServerAt(name, cmp.Or(port, address.DefaultPort(ref.scheme))) == at.Server()
}

// owner returns the backends that a URL may be of. It is sure if the URL has the backend's own address.
// A URL with no host, or with the gateway's, may also be one that is right as it stands.
func (r *Rewriter) owner(ref reference) (backends []*route.Backend, sure bool) {
	own := r.Backends[:1]
	if ref.host == "" || ref.names(r.Host, r.Scheme) {
		return own, false
	}
	for _, backend := range r.Backends {
		if slices.ContainsFunc(backend.Addresses, ref.namesBackend) {
			backends = append(backends, backend)
		}
	}
	switch {
	case backends != nil:
		return backends, true
	case r.SentHost != "" && ref.names(r.SentHost, ref.scheme), r.isMixed(ref):
		return own, true
	}
	return nil, false
}

// isMixed reports whether a URL has the gateway's name with the backend's port, as a backend builds from X-Forwarded-Host.
func (r *Rewriter) isMixed(ref reference) bool {
	name, port := address.Split(ref.host)
	ownName, _ := address.Split(r.Host)
	return name == ownName && port != "" && slices.ContainsFunc(r.Backends[0].Addresses, func(at address.Backend) bool {
		return strings.HasSuffix(at.Host, ":"+port)
	})
}

// underBase returns what follows a backend's base in a path, before which it may have put the prefix.
func (r *Rewriter) underBase(backend *route.Backend, path string) (rests []string) {
	for _, at := range backend.Addresses {
		for _, base := range slices.Compact([]string{r.Prefix + at.Base, at.Base}) {
			if rest, ok := cutPath(path, base); ok {
				rests = append(rests, rest)
			}
		}
	}
	return rests
}

// cutPath cuts whole segments off the start of a path.
func cutPath(path, start string) (rest string, ok bool) {
	rest, ok = strings.CutPrefix(path, start)
	return rest, ok && (rest == "" || rest[0] == '/')
}

func (r *Rewriter) root() string {
	if r.Mount != nil {
		return r.Prefix + r.Mount.Path
	}
	return r.Prefix + r.Call.Root()
}

// served returns the gateway's path and query for a URL that some action serves.
func (r *Rewriter) served(ref reference, backends []*route.Backend) (string, bool) {
	for _, backend := range backends {
		for _, rest := range r.underBase(backend, ref.path) {
			if located, ok := backend.Locate(rest, ref.query, r.Call); ok {
				return r.root() + located + ref.fragment, true
			}
		}
	}
	return r.passedAsUnknown(ref, backends)
}

// passedAsUnknown is like served, for a URL that the gateway forwards although no action serves it.
func (r *Rewriter) passedAsUnknown(ref reference, backends []*route.Backend) (string, bool) {
	for _, backend := range backends {
		if !r.PassesUnknownPaths || !backend.IsMain() {
			continue
		}
		// A backend that knows its mount may have written the gateway's path already.
		belowRoot, isGateways := cutPath(ref.path, r.root())
		if rests := r.underBase(backend, ref.path); rests != nil && (!isGateways || len(rests[0]) <= len(belowRoot)) {
			return r.root() + rests[0] + ref.afterPath(), true
		}
	}
	return "", false
}

// unserved returns the nearest that the gateway has to any other URL of a backend.
func (r *Rewriter) unserved(ref reference, backend *route.Backend) string {
	if rests := r.underBase(backend, ref.path); rests != nil {
		return r.root() + rests[0] + ref.afterPath()
	}
	if r.Mount != nil {
		return r.Prefix + ref.path + ref.afterPath() // another app may be mounted there
	}
	return r.root() + ref.path + ref.afterPath()
}

// write returns a path of the gateway's as a URL, with its origin if that is wanted and known.
func (r *Rewriter) write(path string, absolute bool) string {
	// Two slashes would start another host's name.
	path = "/" + strings.TrimLeft(path, `/\`)
	if absolute && r.Host != "" {
		return r.Scheme + "://" + r.Host + path
	}
	return path
}

// resolve reads a URL that may be relative to the one that the backend was sent.
func (r *Rewriter) resolve(text string) (reference, bool) {
	if ref, ok := parse(text); ok {
		return ref, true
	}
	relative, err := url.Parse(text)
	if err != nil || relative.Scheme != "" || relative.Path == "" || len(r.Backends[0].Addresses) == 0 {
		return reference{}, false
	}
	sent, err := url.Parse(r.Backends[0].Addresses[0].Base + r.Sent)
	if err != nil {
		return reference{}, false
	}
	return parse(sent.ResolveReference(relative).String())
}
