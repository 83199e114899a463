package call

import (
	"bytes"
	"regexp"

	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/lib/header"
)

// appendJSONTypes appends an Accept that asks only for what can be filtered. A caller's own
// choice among such types stays, since many backends take a version from it.
func appendJSONTypes(dst, accept []byte) []byte {
	if string(accept) == "*/*" || string(accept) == input.JSON {
		return append(dst, accept...)
	}
	start, namesJSON := len(dst), false
	for item := range header.Items(accept) {
		name, _, _ := bytes.Cut(item, []byte(";"))
		name = bytes.TrimSpace(name)
		filterable := containsFold(name, "json") || containsFold(name, "text/event-stream")
		if filterable || string(name) == "*/*" {
			dst = append(append(dst, item...), ", "...)
		}
		namesJSON = namesJSON || filterable
	}
	if !namesJSON {
		return append(dst[:start], input.JSON...)
	}
	return dst[:len(dst)-len(", ")]
}

var recordRange = regexp.MustCompile(`^([\w.-]+[= ] *)?(\d+--?\d*|\*)(/(\d+|\*))?$`)

// countsRecords reports whether a Range or a Content-Range is of records and not of bytes, as "items 0-9/40" and "0-9" are.
func countsRecords(value []byte) bool {
	return !containsFold(value, "bytes") && recordRange.Match(value)
}

func containsFold(text []byte, part string) bool {
	for i := range text {
		if hasPrefixFold(text[i:], part) {
			return true
		}
	}
	return false
}
