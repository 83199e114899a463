package h2

import (
	"bytes"
	"net/http"
	"strconv"
	"strings"
	"time"

	"golang.org/x/net/http/httpguts"
	"golang.org/x/net/http2/hpack"
)

// maxRepeatable limits the number of fields that a headEncoder remembers, and maxRepeatableSize the size of each one's name and value.
const (
	maxRepeatable     = 32
	maxRepeatableSize = 512
)

// headEncoder encodes the heads of one connection's responses.
//
// A response usually has the same fields as the previous one, in the same order, and HPACK encodes each such field as a one-byte index.
// The encoder remembers that byte for each position, so a repeated field costs two comparisons instead of a search of the HPACK tables.
type headEncoder struct {
	hpack    *hpack.Encoder
	block    bytes.Buffer
	position int // the number of fields that the current block has so far
	previous []sentField

	status      int // of the previous response
	statusField sentField

	date       []byte // the value of the Date field for dateSecond
	dateSecond int64
}

// sentField is the field that was last sent at some position.
type sentField struct {
	givenName string // as the handler spelt it
	field     hpack.HeaderField
	// index is the byte that encodes the whole field. It is 0 if there is none, or if the HPACK table has changed since.
	index byte
}

var lengthName, dateName = []byte("content-length"), []byte("date")

func (e *headEncoder) init() { e.hpack = hpack.NewEncoder(&e.block) }

func (e *headEncoder) setTableSize(size uint32) {
	e.hpack.SetMaxDynamicTableSize(size)
	e.forgetIndexes()
}

func (e *headEncoder) forgetIndexes() {
	e.statusField.index = 0
	for i := range e.previous {
		e.previous[i].index = 0
	}
}

// encodeStatus begins a header block, and returns what is the whole block of a 1xx response. Like the result of encode, it is valid until the next block is encoded.
func (e *headEncoder) encodeStatus(status int) []byte {
	e.block.Reset()
	e.position = 0
	if status != e.status {
		e.status, e.statusField = status, sentField{field: hpack.HeaderField{Name: ":status", Value: strconv.Itoa(status)}}
	}
	e.write(&e.statusField)
	return e.block.Bytes()
}

func (e *headEncoder) encode(head Head) []byte {
	e.encodeStatus(head.Status)
	hasDate := false
	for _, f := range head.Fields {
		hasDate = hasDate || f.Is("Date")
		if head.Length < 0 || !f.Is("Content-Length") {
			e.add(f.Name, f.Value)
		}
	}
	if !hasDate {
		e.add(dateName, e.currentDate())
	}
	if head.Length >= 0 {
		var digits [20]byte
		e.add(lengthName, strconv.AppendInt(digits[:0], int64(head.Length), 10))
	}
	return e.block.Bytes()
}

func (e *headEncoder) currentDate() []byte {
	if now := time.Now(); now.Unix() != e.dateSecond {
		e.date, e.dateSecond = now.UTC().AppendFormat(e.date[:0], http.TimeFormat), now.Unix()
	}
	return e.date
}

// add appends a field to the block, unless the field is not valid.
func (e *headEncoder) add(name, value []byte) {
	sent := &sentField{}
	if len(name)+len(value) <= maxRepeatableSize && e.position < maxRepeatable {
		if e.position == len(e.previous) {
			e.previous = append(e.previous, sentField{})
		}
		sent = &e.previous[e.position]
		e.position++
	}
	isRepeated := len(name) > 0 && sent.givenName == string(name) && sent.field.Value == string(value)
	if isRepeated || sent.replace(name, value) {
		e.write(sent)
	}
}

func (e *headEncoder) write(sent *sentField) {
	if sent.index != 0 {
		e.block.WriteByte(sent.index)
		return
	}
	start := e.block.Len()
	_ = e.hpack.WriteField(sent.field) // writing to a bytes.Buffer cannot fail

	// The first bits of a representation tell its kind (RFC 7541, section 6).
	const indexed, neverIndexed = 0b1000_0000, 0b0001_0000
	switch encoded := e.block.Bytes()[start:]; {
	case len(encoded) == 1 && encoded[0]&indexed != 0:
		sent.index = encoded[0]
	case encoded[0]&indexed == 0 && encoded[0]&0xf0 != neverIndexed:
		e.forgetIndexes() // the field may have entered the table, which renumbers the others
	}
}

// replace makes f the given field. It returns false, and leaves f as it is, if that field is not valid in a response.
func (f *sentField) replace(name, value []byte) bool {
	next := sentField{givenName: f.givenName, field: f.field}
	if next.givenName != string(name) {
		next.givenName = string(name)
		next.field.Name = strings.ToLower(next.givenName)
		next.field.Sensitive = seldomRepeats(next.field.Name)
	}
	next.field.Value = string(value)
	if !httpguts.ValidHeaderFieldName(next.givenName) || !httpguts.ValidHeaderFieldValue(next.field.Value) || isConnectionField(next.field.Name, next.field.Value) {
		return false
	}
	*f = next
	return true
}

// seldomRepeats reports whether a field is kept out of the HPACK table, where it would only push out fields that do repeat.
func seldomRepeats(name string) bool {
	switch name {
	case "content-length", "etag", "last-modified", "location", "ratelimit-remaining", "set-cookie", "x-request-id":
		return true
	}
	return false
}
