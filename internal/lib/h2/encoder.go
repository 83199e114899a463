package h2

import (
	"bytes"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"golang.org/x/net/http/httpguts"
	"golang.org/x/net/http2/hpack"
)

// maxRepeatable limits the number of fields that a headEncoder or a headDecoder remembers, and maxRepeatableSize the size of each one's name and value.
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
	givenName   string // as the handler spelt it
	name, value string
	// literal is the encoded name of a field that is kept out of the HPACK table, or "". The value of such a field is not remembered.
	literal string
	// index is the byte that encodes the whole field. It is 0 if there is none, or if the HPACK table has changed since.
	index byte
}

// literalNames holds the start of the encoding of each field that seldom repeats. In the HPACK table, these fields would only push
// out the fields that do repeat.
var literalNames = func() map[string]string {
	encodings := map[string]string{}
	for _, name := range []string{"content-length", "etag", "last-modified", "location", "ratelimit-remaining", "set-cookie", "x-request-id"} {
		var encoded strings.Builder
		_ = hpack.NewEncoder(&encoded).WriteField(hpack.HeaderField{Name: name, Sensitive: true})
		encodings[name] = encoded.String()[:encoded.Len()-1] // the last byte is the length of the empty value
	}
	return encodings
}()

var lengthName, dateName = []byte("content-length"), []byte("date")

func (e *headEncoder) init() { e.hpack = hpack.NewEncoder(&e.block) }

func (e *headEncoder) setTableSize(size uint32) {
	e.hpack.SetMaxDynamicTableSize(size)
	e.forgetIndexes() // so the next block begins with the library's encoding of the status, which announces the size
}

func (e *headEncoder) forgetIndexes() {
	e.statusField.index = 0
	for i := range e.previous {
		e.previous[i].index = 0
	}
}

// encodeStatus begins a header block, and returns what is the whole block of a 1xx response. Like the result of encode, it is valid
// until the next block is encoded.
func (e *headEncoder) encodeStatus(status int) []byte {
	e.block.Reset()
	e.position = 0
	if status != e.status {
		e.status, e.statusField = status, sentField{name: ":status", value: strconv.Itoa(status)}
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
	if sent.givenName != string(name) {
		*sent = newSentField(string(name))
	}
	const longestShortValue = 126 // whose length HPACK encodes in one byte
	switch {
	case sent.name == "":
	case sent.literal != "" && len(value) <= longestShortValue && !slices.ContainsFunc(value, isControl):
		e.block.Write(append(append(append(e.block.AvailableBuffer(), sent.literal...), byte(len(value))), value...))
	case sent.value == string(value):
		e.write(sent)
	case httpguts.ValidHeaderFieldValue(string(value)):
		sent.value, sent.index = string(value), 0
		e.write(sent)
	}
}

func isControl(c byte) bool { return c < ' ' || c == 0x7f }

// newSentField returns a field with an empty value. Its name is empty if a response must not have such a field.
func newSentField(givenName string) sentField {
	name := strings.ToLower(givenName)
	if !httpguts.ValidHeaderFieldName(givenName) || isConnectionField(name) {
		name = ""
	}
	return sentField{givenName: givenName, name: name, literal: literalNames[name]}
}

func (e *headEncoder) write(sent *sentField) {
	if sent.index != 0 {
		e.block.WriteByte(sent.index)
		return
	}
	start := e.block.Len()
	_ = e.hpack.WriteField(hpack.HeaderField{Name: sent.name, Value: sent.value, Sensitive: sent.literal != ""}) // a bytes.Buffer never fails

	// The first bits of a representation tell its kind (RFC 7541, section 6).
	const indexed, neverIndexed = 0b1000_0000, 0b0001_0000
	switch encoded := e.block.Bytes()[start:]; {
	case len(encoded) == 1 && encoded[0]&indexed != 0:
		sent.index = encoded[0]
	case encoded[0]&indexed == 0 && encoded[0]&0xf0 != neverIndexed:
		e.forgetIndexes() // the field may have entered the table, which renumbers the others
	}
}
