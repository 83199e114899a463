package input

import (
	"bytes"

	"github.com/iogate/iogate/internal/lib/decimal"
	"github.com/iogate/iogate/internal/lib/escape"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/iostate"
)

// These functions accept the usual spellings of a type, and allocate nothing.
// They only ever say yes: the standard library's parsers judge whatever they do not accept.

// typeCheck is Fits for one type and many values. The zero value passes them all.
type typeCheck struct {
	own      iostate.Type
	isUsual  func(rawjson.Value) bool
	required bool // null passes, but is news
}

func newTypeCheck(own iostate.Type) typeCheck { return typeCheck{own: own, isUsual: usualScalar(own)} }

func (c typeCheck) passes(value rawjson.Value) bool {
	return c.own == "" || c.isUsual(value) || Fits(c.own, value)
}

// usualScalar returns the function for a type that reads a JSON scalar as it is spelt, with its quotes and escapes.
func usualScalar(t iostate.Type) func(rawjson.Value) bool {
	switch t {
	case iostate.Long:
		return func(v rawjson.Value) bool { return decimal.SkipDigits([]byte(v), 0) == len(v) }
	case iostate.Float:
		return func(v rawjson.Value) bool { return v.Kind() == rawjson.Number }
	case iostate.Boolean:
		return func(v rawjson.Value) bool { return v.Kind() == rawjson.Bool }
	case iostate.String:
		return func(v rawjson.Value) bool { return v[0] == '"' }
	case iostate.Date:
		return func(v rawjson.Value) bool { return v[0] == '"' && isUsualDate(v[1:len(v)-1]) }
	case iostate.Email:
		return func(v rawjson.Value) bool { return v[0] == '"' && isUsualEmail(v[1:len(v)-1]) }
	case iostate.URL:
		return func(v rawjson.Value) bool { return v[0] == '"' && isUsualURL(v[1:len(v)-1]) }
	}
	return func(rawjson.Value) bool { return false }
}

// The classes of a byte. A backslash has none, so that no text with an escape of JSON is usual.
const (
	inHost    = 1 << iota // in one label of a host's name
	inMailbox             // in one part of what stands before an @
	inURL                 // as it is, in a path, a query or a fragment
)

var byteClasses = func() (classes [256]uint8) {
	for c := byte('!'); c <= '~'; c++ {
		switch {
		case escape.Alphanumeric(c) || c == '-':
			classes[c] = inHost | inMailbox | inURL
		case c == '_' || c == '+':
			classes[c] = inMailbox | inURL
		case c != '%' && c != '\\':
			classes[c] = inURL
		}
	}
	return classes
}()

// skipClass returns the offset past the bytes of a class that start at i.
func skipClass(text []byte, i int, class uint8) int {
	for uint(i) < uint(len(text)) && byteClasses[text[i]]&class != 0 {
		i++
	}
	return i
}

// skipDotted skips runs of a class with one dot between each two. It returns -1 if a run is empty.
func skipDotted(text []byte, i int, class uint8) int {
	for {
		end := skipClass(text, i, class)
		switch {
		case end == i:
			return -1
		case end == len(text) || text[end] != '.':
			return end
		}
		i = end + 1
	}
}

func isUsualEmail(text []byte) bool {
	at := skipDotted(text, 0, inMailbox)
	return at > 0 && at < len(text) && text[at] == '@' && skipDotted(text, at+1, inHost) == len(text) && len(text) <= longestEmail
}

func isUsualURL(text []byte) bool {
	rest, ok := bytes.CutPrefix(text, []byte("https://"))
	if !ok {
		rest, ok = bytes.CutPrefix(text, []byte("http://"))
	}
	i := skipDotted(rest, 0, inHost)
	if !ok || i < 0 {
		return false
	}
	if i < len(rest) && rest[i] == ':' {
		i = decimal.SkipDigits(rest, i+1)
	}
	if i < len(rest) && rest[i] != '/' && rest[i] != '?' {
		return false
	}
	for i = skipClass(rest, i, inURL); i < len(rest); i = skipClass(rest, i+3, inURL) {
		if i+2 >= len(rest) || rest[i] != '%' || !isHex(rest[i+1]) || !isHex(rest[i+2]) {
			return false
		}
	}
	return true
}

func isHex(c byte) bool { return c-'0' <= 9 || (c|0x20)-'a' <= 'f'-'a' }

// February has 28 here, so that leap years are the parser's to know.
var monthLengths = [...]byte{1: 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31}

// isUsualDate accepts RFC 3339, with or without its zone, and its date alone.
func isUsualDate(text []byte) bool {
	const dateEnd, timeEnd = len("2006-01-02"), len("2006-01-02T15:04:05")
	if len(text) < dateEnd || twoDigits(text, 0) > 99 || twoDigits(text, 2) > 99 || text[4] != '-' || text[7] != '-' {
		return false
	}
	month, day := twoDigits(text, 5), twoDigits(text, 8)
	if month > 12 || day == 0 || day > monthLengths[month] {
		return false
	}
	if len(text) < timeEnd {
		return len(text) == dateEnd
	}
	if text[dateEnd] != 'T' || !isHourAndMinute(text, dateEnd+1) || text[16] != ':' || twoDigits(text, 17) > 59 {
		return false
	}
	zone := text[timeEnd:]
	if len(zone) > 0 && zone[0] == '.' {
		end := decimal.SkipDigits(zone, 1)
		if end == 1 || end > len(".999999999") {
			return false
		}
		zone = zone[end:]
	}
	return len(zone) == 0 || string(zone) == "Z" || len(zone) == len("+07:00") && (zone[0] == '+' || zone[0] == '-') && isHourAndMinute(zone, 1)
}

func isHourAndMinute(text []byte, i int) bool {
	return twoDigits(text, i) <= 23 && text[i+2] == ':' && twoDigits(text, i+3) <= 59
}

// twoDigits returns the number at i, or 255 if there are no two digits.
func twoDigits(text []byte, i int) byte {
	tens, ones := text[i]-'0', text[i+1]-'0'
	if tens > 9 || ones > 9 {
		return 255
	}
	return tens*10 + ones
}
