package call

import (
	"encoding/binary"
	"encoding/hex"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/auth"
	"github.com/iogate/iogate/internal/lib/escape"
	"github.com/iogate/iogate/internal/lib/header"
	"github.com/iogate/iogate/internal/limit"
	"github.com/iogate/iogate/internal/observe/tracing"
	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/upstream"
)

// Client is the sender of one HTTP request, and what its headers say. All the
// calls of that request share it. Its slices point into the request.
type Client struct {
	auth.Identity // its Caller is nil until Identify

	Address   netip.Addr
	Path      string       // as it was sent, for links
	Prefix    string       // what a trusted proxy took off that path
	Mount     *route.Mount // under which the path lies, or nil
	RequestID []byte
	Quota     *limit.Quota // the tightest rate limit that its calls have met

	Span         *tracing.Span // of the request; nil without tracing
	TraceParent  []byte
	upstreamTime atomic.Int64

	// Named is the gm- headers, each under the rest of its name in lower case.
	Named []route.Field

	Origin, ContentType, ContentEncoding, AcceptEncoding []byte

	credentials     auth.Credentials
	refusal         error // of the credentials
	twoCredentials  bool
	hasCookies      bool
	overridesMethod bool // a header asks for another method
	scheme, host    []byte
	fetchSite       []byte

	passed       upstream.Header // for every call
	conditions   []field         // for a plain call only
	fields       []field
	forwardedFor []byte
	accept       []byte // all its lines
	ownID        [32]byte

	rawQuery string // without a token
	query    []route.Param
	calls    []*outgoing // that have passed the check
}

type field struct {
	header.Field
	use use
}

// Head is what a client is known by, whichever protocol brought it.
type Head struct {
	Peer        netip.Addr // the other end of the connection
	TLS         bool
	Host        []byte
	Path, Query string // as they were sent
	Fields      []header.Field
	Token       []byte // see auth.Credentials
}

var httpScheme, httpsScheme = []byte("http"), []byte("https")

// Read sorts the headers of a request, in one pass.
func (c *Client) Read(head *Head, config *configs.Config) {
	trusted, tokenPlaces := config.TrustedProxies, config.Auth.TokenFrom
	*c = Client{
		Address: head.Peer, scheme: httpScheme, host: head.Host, Path: head.Path,
		rawQuery: auth.WithoutTokens(head.Query, tokenPlaces), credentials: auth.Credentials{Header: head.Fields, Query: head.Query, Token: head.Token},
		passed: c.passed[:0], conditions: c.conditions[:0], fields: c.fields[:0], forwardedFor: c.forwardedFor[:0],
		accept: c.accept[:0], query: c.query[:0], calls: c.calls,
	}
	if head.TLS {
		c.scheme = httpsScheme
	}
	var hopByHop [][]byte
	for _, given := range head.Fields {
		f := field{given, requestUse(given.Name)}
		if f.use == connection {
			hopByHop = appendListed(hopByHop, f.Value)
		}
		if f.use == referer && tokenPlaces != nil {
			f.Value = refererWithoutTokens(f.Value, tokenPlaces)
		}
		c.fields = append(c.fields, f)
	}
	viaProxy := contains(trusted, head.Peer)
	for _, f := range c.fields {
		if c.take(f, viaProxy) && !isListed(hopByHop, f.Name) {
			c.passed = upstream.AddHeader(c.passed, f.Name, f.Value)
		}
	}
	if viaProxy {
		c.Address = forwardedClient(c.forwardedFor, trusted, head.Peer)
	}
	if c.RequestID == nil {
		var random [16]byte
		binary.LittleEndian.PutUint64(random[:], rand.Uint64())
		binary.LittleEndian.PutUint64(random[8:], rand.Uint64())
		c.RequestID = hex.AppendEncode(c.ownID[:0], random[:])
	}
	c.forwardedFor = head.Peer.AppendTo(c.forwardedFor)
	c.passed = c.addOwnHeaders(c.passed)
}

// addOwnHeaders adds where the request came from, and its id.
func (c *Client) addOwnHeaders(h upstream.Header) upstream.Header {
	h = upstream.AddHeader(h, "X-Forwarded-For", c.forwardedFor)
	h = upstream.AddHeader(h, "X-Forwarded-Proto", c.scheme)
	h = upstream.AddHeader(h, "X-Forwarded-Host", c.host)
	if c.Prefix != "" {
		h = upstream.AddHeader(h, "X-Forwarded-Prefix", c.Prefix)
	}
	return upstream.AddHeader(h, "X-Request-Id", c.RequestID)
}

// refererWithoutTokens is for the requests of a page that was itself opened with a token in its query.
func refererWithoutTokens(referer []byte, places []configs.TokenPlace) []byte {
	page, query, hasQuery := strings.Cut(string(referer), "?")
	if !hasQuery {
		return referer
	}
	return []byte(strings.TrimSuffix(page+"?"+auth.WithoutTokens(query, places), "?"))
}

// KeepToItself makes an identified client one of whom the backend learns only what the gateway says itself:
// none of its credentials, its headers or its query. Its links lead to that path.
func (c *Client) KeepToItself(path string) {
	c.PassesAuthorization, c.PassesAPIKey, c.hasCookies = false, false, false
	c.fields, c.conditions, c.accept, c.Named, c.AcceptEncoding = c.fields[:0], c.conditions[:0], c.accept[:0], nil, nil
	c.Path, c.rawQuery, c.query = path, "", c.query[:0]
	c.passed = c.addOwnHeaders(c.passed[:0])
}

// BaseURL returns the gateway's address as the caller has it, with no slash at its end.
func (c *Client) BaseURL() string { return string(c.scheme) + "://" + c.validHost() + c.Prefix }

// RawQuery returns the request's query as it was sent, but for a token.
func (c *Client) RawQuery() string { return c.rawQuery }

// Query returns the parameters of the request's query. They take far more
// memory than their text, so they are parsed only for a caller who has been admitted.
func (c *Client) Query() []route.Param {
	if len(c.query) == 0 {
		c.query = slices.AppendSeq(c.query, route.Params(c.rawQuery))
	}
	return c.query
}

// Forwarded returns the method and the target that the backend was sent for a plain call, if there was one.
func (c *Client) Forwarded() string {
	if len(c.calls) == 0 || !c.calls[0].admitted.request.plain() {
		return ""
	}
	return c.calls[0].line()
}

// Targets returns the actions of the client's own calls that have passed the check.
func (c *Client) Targets() (targets []route.Target) {
	for _, call := range c.calls {
		if call.delivery.purpose != undoing {
			targets = append(targets, call.admitted.request.Target)
		}
	}
	return targets
}

// Release frees the client's calls, with their replies and their connections.
func (c *Client) Release() {
	for _, call := range c.calls {
		call.release()
	}
	const maxKept = 16
	if cap(c.query) > maxKept {
		c.query = nil
	}
	clear(c.calls)
	c.calls = c.calls[:0]
}

func (c *Client) who() []string { return limit.Who(c.Caller, c.Address) }

// take notes what a header says, and reports whether the backend gets it as it is.
func (c *Client) take(f field, viaProxy bool) (passes bool) {
	switch f.use {
	case authorization:
		c.twoCredentials = c.twoCredentials || c.credentials.Authorization != nil
		c.credentials.Authorization = f.Value
	case apiKey:
		c.twoCredentials = c.twoCredentials || c.credentials.APIKey != nil
		c.credentials.APIKey = f.Value
	case fetchSite:
		c.fetchSite = f.Value
	case origin:
		first := c.Origin == nil
		if first {
			c.Origin = f.Value
		}
		return first
	case named:
		c.Named = append(c.Named, route.Field{Name: strings.ToLower(string(f.Name[len("gm-"):])), Value: string(f.Value)})
	case traceParent:
		c.TraceParent = f.Value
	case methodOverride:
		c.overridesMethod = true
	case cookie:
		c.hasCookies = true
		return true
	case contentType:
		c.ContentType = f.Value
	case contentEncoding:
		c.ContentEncoding = f.Value
	case acceptEncoding:
		c.AcceptEncoding = f.Value
	case requestID:
		if isPlainID(f.Value) {
			c.RequestID = f.Value
		}
	case ifMatch, ifNoneMatch, ifModifiedSince, ifUnmodifiedSince, ranges:
		c.conditions = append(c.conditions, f)
	case accept:
		if len(c.accept) > 0 {
			c.accept = append(c.accept, ", "...)
		}
		c.accept = append(c.accept, f.Value...)
	case forwardedFor, forwardedProto, forwardedHost, forwardedPrefix:
		if viaProxy {
			c.takeForwarded(f)
		}
	case forwardedOther:
		return viaProxy
	}
	return f.use.passes() || f.use == perCall
}

func isPlainID(id []byte) bool {
	const longest = 128
	return len(id) > 0 && len(id) <= longest && !slices.ContainsFunc(id, func(c byte) bool {
		return !escape.Alphanumeric(c) && !strings.ContainsRune("-_.:=+/@", rune(c))
	})
}
