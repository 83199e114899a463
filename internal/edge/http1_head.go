package edge

import (
	"bytes"

	"github.com/valyala/fasthttp"

	"github.com/iogate/iogate/internal/lib/header"
)

// appendFields appends the headers of a request that fasthttp has accepted, in their order and with canonical names.
// The fields point into the memory of head.
//
// The result is that of head.AllInOrder, which would validate every byte a second time. head.All is of no use: it rewrites cookies
// and changes the order of the headers, which would let a caller reorder the headers that a proxy has added.
func appendFields(fields []header.Field, head *fasthttp.RequestHeader) []header.Field {
	if split, ok := appendPlainFields(fields, head.RawHeaders()); ok {
		return split
	}
	for name, value := range head.AllInOrder() {
		fields = append(fields, header.Field{Name: name, Value: value})
	}
	return fields
}

// appendPlainFields splits valid header lines. It gives up at a folded line, and at a name with a space in it.
func appendPlainFields(fields []header.Field, lines []byte) (_ []header.Field, ok bool) {
	for len(lines) > len("\r\n") {
		colon, end := 0, bytes.IndexByte(lines, '\n')
		var miscased byte
		for wrongCase := lowerCase; colon < end && lines[colon] != ':'; colon++ {
			kind := nameBytes[lines[colon]]
			if kind == blank {
				return nil, false
			}
			miscased |= kind & wrongCase
			if wrongCase = upperCase; kind == dash {
				wrongCase = lowerCase
			}
		}
		if colon >= end {
			return nil, false
		}
		if miscased != 0 {
			header.Canonicalize(lines[:colon])
		}
		fields = append(fields, header.Field{Name: lines[:colon], Value: trimValue(lines[colon+1 : end])})
		lines = lines[end+1:]
	}
	return fields, true
}

// These are the kinds of bytes in nameBytes.
const (
	lowerCase byte = 1 << iota
	upperCase
	dash
	blank
)

var nameBytes = func() [256]byte {
	kinds := [256]byte{'-': dash, ' ': blank, '\t': blank}
	for letter := range 26 {
		kinds['a'+letter], kinds['A'+letter] = lowerCase, upperCase
	}
	return kinds
}()

// trimValue removes the whitespace around a header's value, and the carriage return after it.
func trimValue(value []byte) []byte {
	start, end := 0, len(value)
	for start < end && value[start] <= ' ' {
		start++
	}
	for start < end && value[end-1] <= ' ' {
		end--
	}
	return value[start:end]
}
