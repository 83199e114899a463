package call

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/valyala/fasthttp"

	"github.com/iogate/iogate/internal/auth"
	"github.com/iogate/iogate/internal/lib/escape"
	"github.com/iogate/iogate/internal/limit"
	"github.com/iogate/iogate/internal/observe/tracing"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/rules"
	"github.com/iogate/iogate/upstream"
)

// Client is the sender of one HTTP request, and what its headers say. All the
// calls of that request share it. Its slices point into the request.
type Client struct {
	Address   netip.Addr
	Caller    *auth.Caller // nil until Identify
	RequestID []byte
	Quota     *limit.Quota // the tightest rate limit that its calls have met

	Span         *tracing.Span // of the request; nil without tracing
	TraceParent  []byte
	upstreamTime atomic.Int64

	// Named is the gm- headers, each under the rest of its name in lower case.
	Named []route.Field

	Origin, ContentType, ContentEncoding, AcceptEncoding []byte

	authorization, apiKey []byte
	twoCredentials        bool
	hasCookies            bool
	scheme, host          []byte

	passed       upstream.Header // for every call
	conditions   []field         // for a plain call only
	fields       []field
	forwardedFor []byte
	query        []route.Param
	ownID        [32]byte
}

type field struct {
	name, value []byte
	use         use
}

// Peer is the other end of a connection.
type Peer struct {
	Address netip.Addr
	TLS     bool
}

var httpScheme, httpsScheme = []byte("http"), []byte("https")

// Read sorts the headers of a request, in one pass.
func (c *Client) Read(header *fasthttp.RequestHeader, peer Peer, trusted []netip.Prefix) {
	*c = Client{
		Address: peer.Address, scheme: httpScheme, host: header.Host(),
		passed: c.passed[:0], conditions: c.conditions[:0], fields: c.fields[:0], forwardedFor: c.forwardedFor[:0], query: c.query,
	}
	if peer.TLS {
		c.scheme = httpsScheme
	}
	var hopByHop [][]byte
	for name, value := range header.AllInOrder() {
		f := field{name, value, requestUse(name)}
		if f.use == connection {
			hopByHop = appendListed(hopByHop, value)
		}
		c.fields = append(c.fields, f)
	}
	viaProxy := contains(trusted, peer.Address)
	for _, f := range c.fields {
		if c.take(f, viaProxy) && !isListed(hopByHop, f.name) {
			c.passed = upstream.AddHeader(c.passed, f.name, f.value)
		}
	}
	if viaProxy {
		c.Address = forwardedClient(c.forwardedFor, trusted, peer.Address)
	}
	if c.RequestID == nil {
		var random [16]byte
		binary.LittleEndian.PutUint64(random[:], rand.Uint64())
		binary.LittleEndian.PutUint64(random[8:], rand.Uint64())
		c.RequestID = hex.AppendEncode(c.ownID[:0], random[:])
	}
	c.forwardedFor = peer.Address.AppendTo(c.forwardedFor)
	c.passed = upstream.AddHeader(c.passed, "X-Forwarded-For", c.forwardedFor)
	c.passed = upstream.AddHeader(c.passed, "X-Forwarded-Proto", c.scheme)
	c.passed = upstream.AddHeader(c.passed, "X-Forwarded-Host", c.host)
	c.passed = upstream.AddHeader(c.passed, "X-Request-Id", c.RequestID)
}

// ParseQuery returns the parameters of the request's query.
func (c *Client) ParseQuery(text string) []route.Param {
	c.query = slices.AppendSeq(c.query[:0], route.Params(text))
	return c.query
}

// unidentified returns the same sender, with credentials that have yet to be verified.
func (c *Client) unidentified() *Client {
	return &Client{Address: c.Address, Origin: c.Origin, authorization: c.authorization, apiKey: c.apiKey, scheme: c.scheme, host: c.host}
}

// take notes what a header says, and reports whether the backend gets it as it is.
func (c *Client) take(f field, viaProxy bool) (passes bool) {
	switch f.use {
	case authorization:
		c.twoCredentials, c.authorization = c.twoCredentials || c.authorization != nil, f.value
		return hasPrefixFold(f.value, "bearer ")
	case apiKey:
		c.twoCredentials, c.apiKey = c.twoCredentials || c.apiKey != nil, f.value
	case origin:
		first := c.Origin == nil
		if first {
			c.Origin = f.value
		}
		return first
	case named:
		c.Named = append(c.Named, route.Field{Name: strings.ToLower(string(f.name[len("gm-"):])), Value: string(f.value)})
	case traceParent:
		c.TraceParent = f.value
	case cookie:
		c.hasCookies = true
		return true
	case contentType:
		c.ContentType = f.value
	case contentEncoding:
		c.ContentEncoding = f.value
	case acceptEncoding:
		c.AcceptEncoding = f.value
	case requestID:
		if isPlainID(f.value) {
			c.RequestID = f.value
		}
	case ifMatch, ifNoneMatch, ifModifiedSince, ifUnmodifiedSince, ranges:
		c.conditions = append(c.conditions, f)
	case forwardedFor, forwardedProto, forwardedHost:
		if viaProxy {
			c.takeForwarded(f)
		}
	}
	return f.use == pass || f.use == perCall
}

func (c *Client) takeForwarded(f field) {
	first, _, _ := bytes.Cut(f.value, []byte(","))
	switch first = bytes.TrimSpace(first); {
	case len(first) == 0:
	case f.use == forwardedFor:
		c.forwardedFor = append(append(c.forwardedFor, f.value...), ", "...)
	case f.use == forwardedHost:
		c.host = first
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
		if peer = address.Unmap().WithZone(""); !contains(trusted, peer) {
			break
		}
	}
	return peer
}

func isPlainID(id []byte) bool {
	const longest = 128
	return len(id) > 0 && len(id) <= longest && !slices.ContainsFunc(id, func(c byte) bool {
		return !escape.Alphanumeric(c) && !strings.ContainsRune("-_.:=+/@", rune(c))
	})
}

// MayReach refuses an origin or an address that the group does not allow.
func (c *Client) MayReach(group *rules.Group) error {
	if c.Origin != nil && !c.ownOrigin() && !group.AllowsOrigin(string(c.Origin)) {
		return problem.OriginNotAllowed.New("pages of %q may not call this API", problem.Clip(string(c.Origin)))
	}
	if !group.AllowsAddress(c.Address) {
		return problem.NetworkNotAllowed.New("your address may not call this API")
	}
	return nil
}

// ownOrigin takes https on trust, since TLS often ends in front of the gateway.
func (c *Client) ownOrigin() bool {
	scheme, host, _ := bytes.Cut(c.Origin, []byte("://"))
	return bytes.EqualFold(host, c.host) && (bytes.Equal(scheme, c.scheme) || bytes.Equal(scheme, httpsScheme))
}
