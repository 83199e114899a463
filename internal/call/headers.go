package call

import (
	"bytes"
	"maps"
	"net/http"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/lib/escape"
	"github.com/iogate/iogate/internal/lib/header"
)

// use is what the gateway does with a header.
type use uint8

const (
	pass use = iota
	drop
	connection
	contentType
	contentEncoding

	// Of requests.
	authorization
	apiKey
	cookie
	traceParent
	methodOverride
	named   // an option or a field
	perCall // passes, but says nothing of what is asked for
	origin
	referer
	fetchSite
	accept
	acceptEncoding
	requestID
	ifMatch
	ifNoneMatch
	ifModifiedSince
	ifUnmodifiedSince
	ranges
	forwardedFor
	forwardedProto
	forwardedHost
	forwardedPrefix
	forwardedOther // passes if a trusted proxy sent it

	// Of replies.
	ofWholeBody  // true only of the body as the backend sent it
	contentRange // passes unless it counts bytes
	etag
	location
	link
	setCookie
	exposed
	cacheControl
)

// passes reports whether a request's header goes to the backend, which may answer by it.
func (u use) passes() bool { return u == pass || u == referer || u == fetchSite }

type prefixUse struct {
	prefix string
	use    use
}

// headerTable gives the use of a header by its name in lower case.
type headerTable struct {
	named    map[string]use
	prefixed []prefixUse
	usual    map[string]use // the same answers, for the usual spellings of the usual names
}

func newHeaderTable(names map[use]string) *headerTable {
	t := &headerTable{named: map[string]use{"connection": connection, "content-type": contentType, "content-encoding": contentEncoding}}
	names[drop] += " keep-alive proxy-* te trailer trailers transfer-encoding upgrade content-length"
	for use, list := range names {
		for name := range strings.FieldsSeq(list) {
			if prefix, ok := strings.CutSuffix(name, "*"); ok {
				t.prefixed = append(t.prefixed, prefixUse{prefix, use})
			} else {
				t.named[name] = use
			}
		}
	}
	usual := map[string]use{}
	for _, name := range slices.AppendSeq(strings.Fields(usualNames), maps.Keys(t.named)) {
		usual[http.CanonicalHeaderKey(name)], _ = t.useOf([]byte(name))
	}
	t.usual = usual
	return t
}

// usualNames are those of browsers and of servers that simply pass.
const usualNames = "accept-language user-agent cache-control pragma priority x-requested-with" +
	" sec-ch-ua sec-ch-ua-mobile sec-ch-ua-platform sec-fetch-mode sec-fetch-dest server vary last-modified expires"

const digests = "digest content-digest repr-digest content-md5"

var requestHeaders = newHeaderTable(map[use]string{
	drop: "host expect http2-settings x-iogate-* " + digests +
		// Overrides of the URL, and claims about the caller that a backend may believe.
		" x-original-* x-rewrite-url x-forwarded" +
		" x-forwarded-uri x-forwarded-url x-forwarded-path x-forwarded-method" +
		" forwarded x-real-ip proxy x-middleware-subrequest",
	methodOverride: "x-http-method x-http-method-override x-method-override",
	authorization:  "authorization", apiKey: "x-api-key", origin: "origin", acceptEncoding: "accept-encoding", requestID: "x-request-id",
	ifMatch: "if-match", ifNoneMatch: "if-none-match", ifModifiedSince: "if-modified-since", ifUnmodifiedSince: "if-unmodified-since",
	referer: "referer", fetchSite: "sec-fetch-site", named: "gm-*", cookie: "cookie", traceParent: "traceparent",
	perCall:      "tracestate baggage b3 x-b3-* x-amzn-trace-id x-cloud-trace-context sentry-trace x-correlation-id",
	ranges:       "range if-range request-range if", // WebDAV's If holds tags too
	forwardedFor: "x-forwarded-for", forwardedProto: "x-forwarded-proto", forwardedHost: "x-forwarded-host",
	forwardedPrefix: "x-forwarded-prefix", forwardedOther: "x-forwarded-*", accept: "accept",
})

var replyHeaders = newHeaderTable(map[use]string{
	drop: "date alt-svc x-request-id access-control-*" +
		// Orders to a cache or a server in front, which would share or replace the reply.
		" surrogate-control cdn-cache-control cloudflare-cdn-cache-control edge-control x-accel-expires x-accel-redirect x-sendfile",
	ofWholeBody:  "accept-ranges x-amz-checksum-* x-goog-hash " + digests,
	contentRange: "content-range", link: "link", setCookie: "set-cookie", exposed: "access-control-expose-headers",
	etag: "etag", location: "location content-location", cacheControl: "cache-control",
})

// folded maps a byte of a name to how a backend may read it: CGI and its heirs
// take any case, and any punctuation, for the same. Zero is not allowed in a name.
var folded = func() (table [256]byte) {
	for c := range byte(128) {
		if escape.Alphanumeric(c) {
			table[c] = bytes.ToLower([]byte{c})[0]
		} else if strings.ContainsRune("!#$%&'*+-.^_`|~", rune(c)) {
			table[c] = '-'
		}
	}
	return table
}()

// readAlike reports whether a backend may take two names for one.
func readAlike(a []byte, b string) bool {
	if len(a) != len(b) {
		return false
	}
	for i, c := range a {
		if folded[c] != folded[b[i]] {
			return false
		}
	}
	return true
}

// useOf returns the use of a header, and whether its name is spelt with dashes alone.
func (t *headerTable) useOf(name []byte) (u use, plain bool) {
	if u, ok := t.usual[string(name)]; ok {
		return u, true
	}
	var buffer [64]byte
	key := buffer[:min(len(name), len(buffer))]
	plain = true
	for i, c := range name {
		f := folded[c]
		if f == 0 {
			return drop, false
		}
		plain = plain && f == c|0x20
		if i < len(key) {
			key[i] = f
		}
	}
	if u, ok := t.named[string(key)]; ok {
		return u, plain
	}
	for _, p := range t.prefixed {
		if len(key) >= len(p.prefix) && key[0] == p.prefix[0] && string(key[:len(p.prefix)]) == p.prefix {
			return p.use, plain
		}
	}
	return pass, plain
}

// requestUse drops another spelling of a header that matters, such as
// X_Forwarded_For: no proxy in front has checked it, and a backend may heed it.
func requestUse(name []byte) use {
	u, plain := requestHeaders.useOf(name)
	if u != pass && u != perCall && u != named && u != methodOverride && !plain {
		return drop
	}
	return u
}

// appendListed appends the headers that a Connection header names as hop-by-hop.
func appendListed(names [][]byte, value []byte) [][]byte {
	if len(value) == 0 || bytes.EqualFold(value, []byte("keep-alive")) {
		return names
	}
	for name := range bytes.SplitSeq(value, []byte(",")) {
		const most = 32 // each is compared with every header
		if len(names) < most {
			names = append(names, bytes.TrimSpace(name))
		}
	}
	return names
}

func isListed(names [][]byte, name []byte) bool {
	return slices.ContainsFunc(names, func(listed []byte) bool { return bytes.EqualFold(listed, name) })
}

func hasPrefixFold(text []byte, prefix string) bool {
	return len(text) >= len(prefix) && strings.EqualFold(string(text[:len(prefix)]), prefix)
}

func hasSuffixFold(text []byte, suffix string) bool {
	return hasPrefixFold(text[max(len(text)-len(suffix), 0):], suffix)
}

// DropWholeBodyHeaders removes the digests and ranges of a body that has been encoded since.
func DropWholeBodyHeaders(list *header.List) {
	list.Fields = slices.DeleteFunc(list.Fields, func(f header.Field) bool {
		use, _ := replyHeaders.useOf(f.Name)
		return use == ofWholeBody || use == contentRange && !countsRecords(f.Value)
	})
}
