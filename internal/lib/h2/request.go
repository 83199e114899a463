package h2

import (
	"errors"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"sync"

	"golang.org/x/net/http/httpguts"
	"golang.org/x/net/http2"
	"golang.org/x/net/http2/hpack"
)

// These are the values of Request.Fault.
var (
	ErrHeadTooLarge     = errors.New("the request's header fields are over the limit")
	ErrConnectionHeader = errors.New("the request has a header field that is only valid in HTTP/1.1")
)

// Request is the head of a request.
type Request struct {
	// Method, Path and Authority hold the pseudo-header fields. None of them has a control character other than a tab.
	// For CONNECT, Path is the authority, as in HTTP/1.1.
	Method, Path, Authority string
	// Fields holds the other header fields, which are valid, with their names in lower case. Several cookie fields have been joined into one.
	Fields []hpack.HeaderField
	// Length is the length of the body, or -1 if the client has not declared it.
	Length int
	// Fault, if not nil, is the reason why the handler must refuse the request.
	Fault error

	awaitsContinue bool
}

// fieldList is the pooled memory behind Request.Fields.
type fieldList struct{ fields []hpack.HeaderField }

var fieldLists = sync.Pool{New: func() any { return &fieldList{} }}

func (l *fieldList) release() {
	clear(l.fields)
	l.fields = l.fields[:0]
	fieldLists.Put(l)
}

// headDecoder decodes the header blocks of one connection. It must see every block, even that of a stream which is refused,
// because each block may change the HPACK table.
type headDecoder struct {
	hpack    *hpack.Decoder
	maxSize  int
	list     *fieldList          // the regular fields of the current block; nil after takeFields
	previous []hpack.HeaderField // valid regular fields of earlier blocks, by their position
	block
}

// block is what is known about the header block that is being decoded.
type block struct {
	streamID   uint32
	endsStream bool
	complete   bool // the frame with END_HEADERS has been decoded

	encodedSize, size               int
	method, scheme, path, authority string
	pseudoSeen                      uint8 // one bit for each pseudo-header field
	malformed                       bool
}

func (d *headDecoder) init(maxSize int) {
	d.hpack, d.maxSize = hpack.NewDecoder(headerTableSize, d.addField), maxSize
	d.hpack.SetMaxStringLength(d.maxEncodedSize())
}

// maxEncodedSize is the size of a header block past which the server ends the connection instead of decoding the rest.
func (d *headDecoder) maxEncodedSize() int { return 2 * d.maxSize }

// decode decodes the header block fragment of a HEADERS or CONTINUATION frame. It does nothing for other frames.
func (d *headDecoder) decode(frame http2.Frame) error {
	switch f := frame.(type) {
	case *http2.HeadersFrame:
		d.block = block{streamID: f.StreamID, endsStream: f.StreamEnded(), malformed: f.HasPriority() && f.Priority.StreamDep == f.StreamID}
		if d.list != nil {
			d.list.release()
		}
		d.list = fieldLists.Get().(*fieldList)
		d.hpack.SetEmitEnabled(true)
		return d.decodeFragment(f.HeaderBlockFragment(), f.HeadersEnded())
	case *http2.ContinuationFrame:
		return d.decodeFragment(f.HeaderBlockFragment(), f.HeadersEnded())
	}
	return nil
}

func (d *headDecoder) decodeFragment(fragment []byte, isLast bool) error {
	if d.encodedSize += len(fragment); d.encodedSize > d.maxEncodedSize() {
		return errFlood
	}
	d.complete = isLast
	if _, err := d.hpack.Write(fragment); err != nil || isLast && d.hpack.Close() != nil {
		return errCompression
	}
	return nil
}

// addField receives each field from the HPACK decoder.
func (d *headDecoder) addField(f hpack.HeaderField) {
	if d.size += int(f.Size()); d.size > d.maxSize {
		d.hpack.SetEmitEnabled(false)
		return
	}
	switch {
	case d.repeatsPrevious(f):
		d.list.fields = append(d.list.fields, f)
	case !httpguts.ValidHeaderFieldValue(f.Value):
		d.malformed = true
	case f.IsPseudo():
		d.addPseudo(f)
	case isValidName(f.Name):
		d.remember(f)
		d.list.fields = append(d.list.fields, f)
	default:
		d.malformed = true
	}
}

// repeatsPrevious reports whether an earlier request had the same field at the same position, so that the field is known to be valid.
// Two strings from the same entry of the HPACK table are compared without reading their bytes.
func (d *headDecoder) repeatsPrevious(f hpack.HeaderField) bool {
	at := len(d.list.fields)
	return at < len(d.previous) && d.previous[at].Name == f.Name && d.previous[at].Value == f.Value
}

func (d *headDecoder) remember(f hpack.HeaderField) {
	switch at := len(d.list.fields); {
	case f.Size() > maxRepeatableSize:
	case at < len(d.previous):
		d.previous[at] = f
	case len(d.previous) < maxRepeatable:
		d.previous = append(d.previous, f)
	}
}

func (d *headDecoder) addPseudo(f hpack.HeaderField) {
	var bit uint8
	switch f.Name {
	case ":method":
		d.method, bit = f.Value, 1
	case ":scheme":
		d.scheme, bit = f.Value, 2
	case ":path":
		d.path, bit = f.Value, 4
	case ":authority":
		d.authority, bit = f.Value, 8
	}
	d.malformed = d.malformed || bit == 0 || d.pseudoSeen&bit != 0 || len(d.list.fields) > 0
	d.pseudoSeen |= bit
}

// nameBytes marks the bytes that a field's name may have: those of a token, except for capital letters.
var nameBytes = func() (allowed [256]bool) {
	for c := range rune(len(allowed)) {
		allowed[c] = httpguts.IsTokenRune(c) && (c < 'A' || c > 'Z')
	}
	return allowed
}()

func isValidName(name string) bool {
	for i := range len(name) {
		if !nameBytes[name[i]] {
			return false
		}
	}
	return name != ""
}

// isConnectionField reports whether a field belongs to HTTP/1.1's management of connections (RFC 9113, section 8.2.2).
func isConnectionField(name string) bool {
	switch name {
	case "connection", "keep-alive", "proxy-connection", "te", "transfer-encoding", "upgrade":
		return true
	}
	return false
}

// finishRequest returns the request that the complete block describes, or false if the stream must be reset as malformed.
// The request's Fields are valid until the next block begins, unless the caller calls takeFields.
func (d *headDecoder) finishRequest() (r Request, isValid bool) {
	r = Request{Method: d.method, Path: d.path, Authority: d.authority, Length: -1}
	cookies, hasTE := 0, false
	for _, f := range d.list.fields {
		switch {
		case f.Name == "cookie":
			cookies++
		case f.Name == "content-length" && r.Length < 0:
			length, _ := strconv.ParseUint(f.Value, 10, strconv.IntSize-1) // a length that is no number admits no body
			r.Length = int(length)
		case f.Name == "expect":
			r.awaitsContinue = r.awaitsContinue || httpguts.HeaderValuesContainsToken([]string{f.Value}, "100-continue")
		case f.Name == "host" && r.Authority == "":
			r.Authority = f.Value
		case f.Name == "te" && !hasTE && (f.Value == "trailers" || f.Value == ""):
			hasTE = true
		case isConnectionField(f.Name):
			r.Fault = ErrConnectionHeader
		}
	}
	if cookies > 1 {
		d.list.fields = withCookiesJoined(d.list.fields)
	}
	if d.endsStream {
		r.Length = 0
	}
	if d.size > d.maxSize {
		r.Fault = ErrHeadTooLarge
	}
	r.Fields = d.list.fields
	if d.method == http.MethodConnect {
		r.Path = r.Authority
		return r, !d.malformed && d.path == "" && d.scheme == "" && d.authority != ""
	}
	hasScheme := d.scheme == "https" || d.scheme == "http"
	return r, !d.malformed && d.method != "" && hasScheme && isValidPath(d.path) && !strings.Contains(r.Authority, "@")
}

// takeFields makes the caller the owner of the last block's fields.
func (d *headDecoder) takeFields() (list *fieldList) {
	list, d.list = d.list, nil
	return list
}

// withCookiesJoined replaces the cookie fields by a single one, as HTTP/1.1 needs (RFC 9113, section 8.2.3).
func withCookiesJoined(fields []hpack.HeaderField) []hpack.HeaderField {
	var cookies []string
	fields = slices.DeleteFunc(fields, func(f hpack.HeaderField) bool {
		if f.Name == "cookie" {
			cookies = append(cookies, f.Value)
		}
		return f.Name == "cookie"
	})
	return append(fields, hpack.HeaderField{Name: "cookie", Value: strings.Join(cookies, "; ")})
}

// isValidPath reports whether net/url accepts the path of a request. The usual path needs no parsing.
func isValidPath(path string) bool {
	if strings.HasPrefix(path, "/") && strings.IndexByte(path, '%') < 0 && strings.IndexByte(path, '\t') < 0 {
		return true
	}
	_, err := url.ParseRequestURI(path)
	return err == nil
}
