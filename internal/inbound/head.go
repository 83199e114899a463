// Package inbound describes an HTTP request that the gateway has received, whichever protocol carried it.
// Head is its URL and headers, Sender is its credentials and the caller that they identify, and Body is its unread body.
package inbound

import (
	"encoding/binary"
	"encoding/hex"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/auth"
	"github.com/iogate/iogate/internal/lib/escape"
	"github.com/iogate/iogate/internal/lib/header"
	"github.com/iogate/iogate/internal/route"
)

// Raw is the head of a request as a protocol adapter delivers it.
type Raw struct {
	Peer        netip.Addr // the remote address of the connection
	TLS         bool
	Host        []byte
	Path, Query string // still percent-encoded
	Prefix      string // the path prefix that the Go program which embeds the gateway has stripped, such as "/api"
	Fields      []header.Field
	// Token is an auth token that a framework compatibility layer (edge.Dialect) took out of the query or the headers, or nil.
	Token []byte
}

// Head is the parsed URL and headers of one request. All calls inside that request share one Head.
// Its slices point into the request's memory, so they are valid only until the response has been written.
type Head struct {
	Location

	Address   netip.Addr // the caller's IP address; from X-Forwarded-For if the peer is a trusted proxy
	RequestID []byte

	// Named holds the headers that start with "gm-", which carry request fields and response options. "GM-Depth" is stored as "depth".
	Named []route.Field
	// Conditions holds the conditional and range headers, such as If-Match. They are not applied to the calls inside a batch or a chain.
	Conditions []Field

	Origin, ContentType, ContentEncoding, AcceptEncoding, TraceParent []byte

	Accept     []byte // all Accept headers, joined by commas
	HasCookies bool
	// MethodOverridden says that the request arrived as a POST, and got another method through the app's methodOverride setting.
	MethodOverridden bool
	// AsksToExplain says that the request has the header "Iogate-Explain: true", which counts only if the caller is an admin.
	AsksToExplain bool

	fields            []Field
	forwarded         []byte // the header lines that every call sends to the backend
	callerLines       int    // the length of the start of forwarded that holds the caller's headers; the rest are the gateway's own
	forwardedFor      []byte
	fetchSite         []byte
	hasOverrideHeader bool
	generatedID       [32]byte
}

// Location is the URL by which the caller reached the gateway.
type Location struct {
	Scheme, Host []byte // from X-Forwarded-Proto and -Host if a trusted proxy sent them
	Prefix       string // the path prefix that a trusted proxy or an embedding server has stripped
	Path         string // still percent-encoded
	// Mount is the app's configured URL prefix, such as /api, if the caller used that instead of a version such as /v1.0. Otherwise it is nil.
	Mount    *route.Mount
	RawQuery string // the query string, with any auth token parameters removed

	query []route.Param
}

// Site is the part of a Location that says which of a backend's sites a request is for. It owns its memory, and may be stored.
type Site struct {
	TLS    bool   `json:"tls,omitempty"`
	Host   string `json:"host,omitempty"`
	Prefix string `json:"prefix,omitempty"`
}

// Site returns the scheme, the host and the prefix.
func (l *Location) Site() Site {
	return Site{TLS: string(l.Scheme) == string(httpsScheme), Host: l.ValidHost(), Prefix: strings.Clone(l.Prefix)}
}

var httpScheme, httpsScheme = []byte("http"), []byte("https")

// Read parses a request into the Head, whose memory it reuses, and stores the unverified credentials in sender.
func (h *Head) Read(raw *Raw, config *configs.Config, sender *Sender) {
	trusted, tokenPlaces := config.TrustedProxies, config.Auth.TokenFrom
	*h = Head{
		Location: Location{Scheme: httpScheme, Host: raw.Host, Path: raw.Path, RawQuery: auth.WithoutTokens(raw.Query, tokenPlaces), query: h.query[:0]},
		Address:  raw.Peer, Conditions: h.Conditions[:0], Accept: h.Accept[:0],
		fields: h.fields[:0], forwarded: h.forwarded[:0], forwardedFor: h.forwardedFor[:0],
	}
	*sender = Sender{credentials: auth.Credentials{Header: raw.Fields, Query: raw.Query, Token: raw.Token}}
	if raw.TLS {
		h.Scheme = httpsScheme
	}
	var hopByHop header.HopByHop
	for _, given := range raw.Fields {
		f := Field{given, classOf(given.Name)}
		if f.Class == connection {
			hopByHop = hopByHop.With(f.Value)
		}
		if f.Class == referer && tokenPlaces != nil {
			f.Value = refererWithoutTokens(f.Value, tokenPlaces)
		}
		h.fields = append(h.fields, f)
	}
	viaProxy := contains(trusted, raw.Peer)
	for _, f := range h.fields {
		if h.store(f, viaProxy, sender) && !hopByHop.Has(f.Name) {
			h.forwarded = header.AppendLine(h.forwarded, f.Name, f.Value)
		}
	}
	if viaProxy {
		h.Address = forwardedClient(h.forwardedFor, trusted, raw.Peer)
	}
	if raw.Prefix != "" && isSafePrefix(raw.Prefix) {
		h.Prefix += raw.Prefix
	}
	if h.RequestID == nil {
		var random [16]byte
		binary.LittleEndian.PutUint64(random[:], rand.Uint64())
		binary.LittleEndian.PutUint64(random[8:], rand.Uint64())
		h.RequestID = hex.AppendEncode(h.generatedID[:0], random[:])
	}
	sender.credentials.Address = h.Address
	h.forwardedFor = raw.Peer.AppendTo(h.forwardedFor)
	h.callerLines, h.forwarded = len(h.forwarded), h.buildProxyHeaders(h.forwarded)
}

// store saves one header in the Head or the Sender, and reports whether the backend gets that header unchanged.
func (h *Head) store(f Field, viaProxy bool, sender *Sender) (isForwarded bool) {
	switch f.Class {
	case authorization:
		sender.store(&sender.credentials.Authorization, f.Value)
	case apiKey:
		sender.store(&sender.credentials.APIKey, f.Value)
	case fetchSite:
		h.fetchSite = f.Value
	case origin:
		first := h.Origin == nil
		if first {
			h.Origin = f.Value
		}
		return first
	case named:
		h.Named = append(h.Named, route.Field{Name: strings.ToLower(string(f.Name[len("gm-"):])), Value: string(f.Value)})
	case traceParent:
		h.TraceParent = f.Value
	case methodOverride:
		h.hasOverrideHeader = true
	case explain:
		h.AsksToExplain = string(f.Value) == "true"
	case cookie:
		h.HasCookies = true
		return true
	case contentType:
		h.ContentType = f.Value
	case contentEncoding:
		h.ContentEncoding = f.Value
	case acceptEncoding:
		h.AcceptEncoding = f.Value
	case requestID:
		if isSafeID(f.Value) {
			h.RequestID = f.Value
		}
	case IfMatch, IfNoneMatch, IfModifiedSince, IfUnmodifiedSince, Range:
		h.Conditions = append(h.Conditions, f)
	case accept:
		if len(h.Accept) > 0 {
			h.Accept = append(h.Accept, ", "...)
		}
		h.Accept = append(h.Accept, f.Value...)
	case forwardedFor, forwardedProto, forwardedHost, forwardedPrefix:
		if viaProxy {
			h.storeForwarded(f)
		}
	case forwardedOther:
		return viaProxy
	}
	return f.Class.isForwarded() || f.Class == tracing
}

// isSafeID reports whether a caller's X-Request-Id can be copied into logs and headers without escaping.
func isSafeID(id []byte) bool {
	const longest = 128
	return len(id) > 0 && len(id) <= longest && !slices.ContainsFunc(id, func(c byte) bool {
		return !escape.Alphanumeric(c) && !strings.ContainsRune("-_.:=+/@", rune(c))
	})
}

// refererWithoutTokens removes auth tokens from the query of a Referer. A browser repeats a token there if the page's own URL had one.
func refererWithoutTokens(referer []byte, places []configs.TokenPlace) []byte {
	page, query, hasQuery := strings.Cut(string(referer), "?")
	if !hasQuery {
		return referer
	}
	return []byte(strings.TrimSuffix(page+"?"+auth.WithoutTokens(query, places), "?"))
}

// AppendCallerHeaders appends the lines of the caller's headers that may be forwarded unchanged, other than credentials.
func (h *Head) AppendCallerHeaders(lines []byte) []byte {
	return append(lines, h.forwarded[:h.callerLines]...)
}

// AppendProxyHeaders appends the lines of the gateway's X-Forwarded headers and of X-Request-Id.
func (h *Head) AppendProxyHeaders(lines []byte) []byte {
	return append(lines, h.forwarded[h.callerLines:]...)
}

// AppendCacheKey appends the name and value of each header by which the backend may vary its response.
// Accept-Encoding is included only if withEncoding is true, which means that the backend gets that header.
func (h *Head) AppendCacheKey(parts []string, withEncoding bool) []string {
	for _, f := range h.fields {
		c := f.Class
		if c.isForwarded() || c == accept || c == Range || c == forwardedOther || c == authorization || c == apiKey || c == origin || c == acceptEncoding && withEncoding {
			parts = append(parts, string(f.Name), string(f.Value))
		}
	}
	return parts
}

// Strip removes the caller's headers and query, so that the backend gets only the headers that the gateway adds.
// Links in the response are then relative to path.
func (h *Head) Strip(path string) {
	h.fields, h.Conditions, h.Accept, h.Named, h.AcceptEncoding, h.HasCookies = h.fields[:0], h.Conditions[:0], h.Accept[:0], nil, nil, false
	h.Path, h.RawQuery, h.query = path, "", h.query[:0]
	h.callerLines, h.forwarded = 0, h.buildProxyHeaders(h.forwarded[:0])
}

// BaseURL returns the gateway's address as the caller knows it, with no trailing slash.
func (l *Location) BaseURL() string { return string(l.Scheme) + "://" + l.ValidHost() + l.Prefix }

// Query returns the parameters of the query. Parsed parameters take far more memory than
// their text, so the query is parsed on first use, after the caller has been admitted.
func (l *Location) Query() []route.Param {
	if len(l.query) == 0 {
		l.query = slices.AppendSeq(l.query, route.Params(l.RawQuery))
	}
	return l.query
}

// DropLargeQuery frees the parsed query if it is too large to keep for the next request.
func (l *Location) DropLargeQuery() {
	const maxKept = 16
	if cap(l.query) > maxKept {
		l.query = nil
	}
}
