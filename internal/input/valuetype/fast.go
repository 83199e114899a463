package valuetype

import (
	"bytes"

	"github.com/iogate/iogate/internal/lib/decimal"
	"github.com/iogate/iogate/internal/lib/escape"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/iostate"
)

// The functions in this file are fast paths that recognise the most common forms of each type without allocating.
// A false result does not mean that the value is invalid: the standard library's parsers then decide.

// Checker checks many values against one type. The zero Checker accepts every value.
type Checker struct {
	Type     iostate.Type
	fastPath func(rawjson.Value) bool
}

// NewChecker returns the checker for a type.
func NewChecker(t iostate.Type) Checker { return Checker{t, fastPathOf(t)} }

// Accepts reports whether a JSON value is valid for c.Type. It gives the same result as Fits, but tries a fast path first.
func (c Checker) Accepts(value rawjson.Value) bool {
	return c.Type == "" || c.fastPath(value) || Fits(c.Type, value)
}

// fastPathOf returns a quick test that accepts the most common valid values of a type. The test takes raw JSON, with any quotes and escapes.
func fastPathOf(t iostate.Type) func(rawjson.Value) bool {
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
		return func(v rawjson.Value) bool { return v[0] == '"' && isCommonDate(v[1:len(v)-1]) }
	case iostate.Email:
		return func(v rawjson.Value) bool { return v[0] == '"' && isCommonEmail(v[1:len(v)-1]) }
	case iostate.URL:
		return func(v rawjson.Value) bool { return v[0] == '"' && isCommonURL(v[1:len(v)-1]) }
	}
	return func(rawjson.Value) bool { return false }
}

// These bits say in which parts of an email address or a URL a byte may appear. A backslash has no bit set, so a string with a JSON
// escape is always left to the full parser.
const (
	inHost    = 1 << iota // The byte may appear in a host name, between the dots.
	inMailbox             // The byte may appear before the @ of an email address, between the dots.
	inURL                 // The byte may appear unescaped in the path, the query or the fragment of a URL.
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

// skipClass returns the offset of the first byte, at or after offset i, whose entry in byteClasses lacks the bit class.
func skipClass(text []byte, i int, class uint8) int {
	for uint(i) < uint(len(text)) && byteClasses[text[i]]&class != 0 {
		i++
	}
	return i
}

// skipDotted returns the offset past the dot-separated words at offset i, such as mail.example.com. A word is a run of bytes
// that have the bit class in byteClasses. It returns -1 if a word is empty, as in a..b.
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

func isCommonEmail(text []byte) bool {
	at := skipDotted(text, 0, inMailbox)
	return at > 0 && at < len(text) && text[at] == '@' && skipDotted(text, at+1, inHost) == len(text) && len(text) <= longestEmail
}

func isCommonURL(text []byte) bool {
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

// monthLengths gives February 28 days, so that 29 February misses the fast path and time.Parse checks for a leap year.
var monthLengths = [...]byte{1: 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31}

// isCommonDate accepts an RFC 3339 timestamp with or without its time zone, and a date such as 2024-01-31.
func isCommonDate(text []byte) bool {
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

// twoDigits returns the two-digit number at offset i, or 255 if either byte is not a digit.
func twoDigits(text []byte, i int) byte {
	tens, ones := text[i]-'0', text[i+1]-'0'
	if tens > 9 || ones > 9 {
		return 255
	}
	return tens*10 + ones
}
