// Package mediatype recognises the media types and charsets of the request bodies that the gateway can check.
package mediatype

import (
	"mime"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"

	"github.com/iogate/iogate/internal/problem"
)

// The media types that the request check can decode.
const (
	JSON      = "application/json"
	Form      = "application/x-www-form-urlencoded"
	Multipart = "multipart/form-data"
)

// Binary is the media type of a file of unknown format.
const Binary = "application/octet-stream"

// fieldFormats are the pieces of a Content-Type by which some backend decides to read fields from a body. Laravel parses any type that
// contains "/json" or "+json", Rails parses text/x-json, and Rack parses multipart/mixed and multipart/related.
var fieldFormats = []string{"/json", "+json", "/x-json", "urlencoded", "multipart/"}

// OfFile returns the Content-Type with which a body that passes unread is forwarded. It refuses a type that a backend could take for
// JSON or a form, since the fields in such a body would be unchecked. A missing type becomes Binary, because Rack would assume a form.
func OfFile(contentType string) (string, error) {
	if strings.TrimSpace(contentType) == "" {
		return Binary, nil
	}
	mediaType, parameters, err := mime.ParseMediaType(contentType)
	forwarded := mime.FormatMediaType(mediaType, parameters)
	mayHoldFields := slices.ContainsFunc(fieldFormats, func(piece string) bool { return strings.Contains(strings.ToLower(forwarded), piece) })
	if err != nil || !strings.Contains(mediaType, "/") || mayHoldFields {
		return "", problem.UnsupportedMediaType.New("the body's Content-Type %s is malformed, or could be taken for JSON or a form; send the file as %s",
			problem.Clip(contentType), Binary)
	}
	return forwarded, nil
}

// IsJSON reports whether a media type, in lower case and without parameters, is JSON.
func IsJSON(mediaType string) bool { return mediaType == JSON || strings.HasSuffix(mediaType, "+json") }

// EventStream is the media type of server-sent events.
const EventStream = "text/event-stream"

// IsStream reports whether a lower-case media type is that of server-sent events or of JSON lines.
func IsStream(mediaType string) bool {
	switch mediaType {
	case EventStream, "application/x-ndjson", "application/ndjson", "application/jsonl", "application/x-jsonlines", "application/jsonlines", "application/stream+json":
		return true
	}
	return false
}

// Of returns the lower-case media type of a Content-Type header. Like a lenient backend, it ignores whatever follows the type.
func Of(contentType string) string {
	contentType = strings.TrimSpace(contentType)
	return strings.ToLower(contentType[:strings.IndexAny(contentType+";", ";, \t")])
}

// CheckCharset refuses a charset that is not known to be a superset of ASCII, because a backend could find field names in
// such a body that the request check never saw. It also reports whether the charset is a single-byte one, as opposed to UTF-8.
func CheckCharset(charset string) (singleByte bool, err error) {
	switch strings.ToLower(charset) {
	case "", "utf-8", "utf8":
		return false, nil
	case "us-ascii", "iso-8859-1", "windows-1252":
		return true, nil
	}
	return false, problem.UnsupportedMediaType.New("the charset %q cannot be checked; send UTF-8", problem.Clip(charset))
}

// IsASCII reports whether text has only ASCII characters.
func IsASCII(text []byte) bool {
	return !slices.ContainsFunc(text, func(c byte) bool { return c >= utf8.RuneSelf })
}

// ToUTF8 converts a JSON body in a single-byte charset to UTF-8, and returns the new Content-Type and body. Any other body is returned
// unchanged. That includes a body with a malformed Content-Type, which the request check refuses later.
func ToUTF8(contentType string, body []byte) (string, []byte, error) {
	mediaType, parameters, _ := mime.ParseMediaType(contentType)
	charset := parameters["charset"]
	if singleByte, _ := CheckCharset(charset); !IsJSON(mediaType) || !singleByte {
		return contentType, body, nil
	}
	if !IsASCII(body) {
		// Some backends trust the declared charset and others assume UTF-8, so they would read different text from this body.
		if utf8.Valid(body) {
			return contentType, body, problem.UnsupportedMediaType.New("the body is valid UTF-8, but its Content-Type says %q; correct the charset", charset)
		}
		body, _ = charmap.Windows1252.NewDecoder().Bytes(body) // Decoding cannot fail, because every byte is valid in this charset.
	}
	parameters["charset"] = "utf-8"
	return mime.FormatMediaType(mediaType, parameters), body, nil
}
