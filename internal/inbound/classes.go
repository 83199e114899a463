package inbound

import "github.com/iogate/iogate/internal/lib/header"

// Class says what the gateway does with a request header.
type Class uint8

const (
	pass Class = iota // forwarded unchanged
	drop
	connection
	contentType
	contentEncoding
	authorization
	apiKey
	cookie
	traceParent
	methodOverride
	explain
	named   // a header such as gm-depth or gm-first-name, which carries a response option or a request field
	tracing // forwarded, but left out of the cache key
	origin
	referer
	fetchSite
	accept
	acceptEncoding
	requestID
	forwardedFor
	forwardedProto
	forwardedHost
	forwardedPrefix
	forwardedOther // forwarded only if a trusted proxy sent it
)

// These are the classes of the headers in Head.Conditions.
const (
	IfMatch Class = forwardedOther + 1 + iota
	IfNoneMatch
	IfModifiedSince
	IfUnmodifiedSince
	Range
)

// Field is a request header with its class.
type Field struct {
	header.Field
	Class Class
}

// isForwarded reports whether a header of this class reaches the backend unchanged, and may affect the backend's response.
func (c Class) isForwarded() bool { return c == pass || c == referer || c == fetchSite }

var classes = header.NewTable(drop, map[Class]string{
	drop: "host expect http2-settings x-iogate-*" + header.HopByHopNames + header.DigestNames +
		// These headers override the URL or the method, or state facts about the caller, and a backend may trust them.
		" x-original-* x-rewrite-url x-forwarded" +
		" x-forwarded-uri x-forwarded-url x-forwarded-path x-forwarded-method" +
		" forwarded x-real-ip proxy x-middleware-subrequest",
	connection: "connection", contentType: "content-type", contentEncoding: "content-encoding",
	methodOverride: "x-http-method x-http-method-override x-method-override",
	explain:        "iogate-explain",
	authorization:  "authorization", apiKey: "x-api-key", origin: "origin", acceptEncoding: "accept-encoding", requestID: "x-request-id",
	IfMatch: "if-match", IfNoneMatch: "if-none-match", IfModifiedSince: "if-modified-since", IfUnmodifiedSince: "if-unmodified-since",
	referer: "referer", fetchSite: "sec-fetch-site", named: "gm-*", cookie: "cookie", traceParent: "traceparent",
	tracing:      "tracestate baggage b3 x-b3-* x-amzn-trace-id x-cloud-trace-context sentry-trace x-correlation-id",
	Range:        "range if-range request-range if", // "if" is WebDAV's If header, which can hold ETags like If-Range
	forwardedFor: "x-forwarded-for", forwardedProto: "x-forwarded-proto", forwardedHost: "x-forwarded-host",
	forwardedPrefix: "x-forwarded-prefix", forwardedOther: "x-forwarded-*", accept: "accept",
})

// classOf returns the class of a header. An unusual spelling of a significant header, such as X_Forwarded_For,
// is dropped: a proxy in front has not checked that spelling, and a backend may still act on it.
func classOf(name []byte) Class {
	class, onlyDashes := classes.Classify(name)
	if class != pass && class != tracing && class != named && class != methodOverride && !onlyDashes {
		return drop
	}
	return class
}
