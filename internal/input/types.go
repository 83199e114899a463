package input

import (
	"bytes"
	"net/mail"
	"net/url"
	"strings"
	"time"

	"github.com/iogate/iogate/internal/lib/decimal"
	"github.com/iogate/iogate/internal/lib/escape"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/iostate"
)

const mustBeObject = "must be an object, a list of objects or null"

var mustBe = map[iostate.Type]string{
	iostate.Long:      "must be a whole number",
	iostate.Float:     "must be a number",
	iostate.Boolean:   "must be true or false",
	iostate.Date:      "must be a date: ISO 8601, MM/DD/YYYY or milliseconds since the epoch",
	iostate.Email:     "must be an email address",
	iostate.URL:       "must be a URL",
	iostate.String:    "must be a single value, not a list or an object",
	iostate.Array:     "must be a list",
	iostate.Composite: "must be an object",
	iostate.UUID:      "must be a UUID",
	iostate.Blob:      "must be a string in base64",
}

func isScalar(t iostate.Type) bool { return t != "" && t != iostate.Array && t != iostate.Composite }

// KindOf returns the kind of JSON value that is a type's own.
func KindOf(t iostate.Type) rawjson.Kind {
	switch t {
	case iostate.Long, iostate.Float:
		return rawjson.Number
	case iostate.Boolean:
		return rawjson.Bool
	case iostate.Array:
		return rawjson.Array
	case iostate.Composite:
		return rawjson.Object
	}
	return rawjson.String
}

// Fits reports whether a JSON value fits a type.
func Fits(t iostate.Type, value rawjson.Value) bool {
	return t == "" || fits(t, value.Kind(), value.Text())
}

// fits is the one check of a type, for JSON and for parameters. A scalar is judged by its text alone, so "7" is a whole number.
func fits(t iostate.Type, kind rawjson.Kind, text []byte) bool {
	switch {
	case t == "" || kind == rawjson.Null:
		return true
	case !kind.Scalar():
		return kind == KindOf(t)
	}
	switch t {
	case iostate.Long:
		return decimal.IsDigits(decimal.Unsigned(text))
	case iostate.Float:
		return kind == rawjson.Number || decimal.IsUnsigned(decimal.Unsigned(text))
	case iostate.Boolean:
		return len(text) <= len("false") && (bytes.EqualFold(text, []byte("true")) || bytes.EqualFold(text, []byte("false")))
	case iostate.Date:
		return isUsualDate(text) || isDate(text)
	case iostate.Email:
		return isUsualEmail(text) || isEmail(text)
	case iostate.URL:
		return isUsualURL(text) || isURL(text)
	case iostate.UUID:
		return isUUID(text)
	case iostate.Blob:
		return kind == rawjson.String && isBase64(text)
	}
	return isScalar(t)
}

// readBoolean reads a parameter as forms and their backends spell a boolean.
func readBoolean(text string) (value, ok bool) {
	for i, word := range [...]string{"false", "true", "0", "1", "off", "on"} {
		if strings.EqualFold(text, word) && len(text) == len(word) {
			return i%2 == 1, true
		}
	}
	return false, false
}

var dateLayouts = func() []string {
	layouts := []string{time.DateOnly, "1/2/2006", "2006-01"}
	for _, moment := range []string{"2006-01-02T15:04:05", "2006-01-02 15:04:05", "2006-01-02T15:04", "20060102T150405"} {
		for _, zone := range []string{"Z07:00", "", "Z0700", "Z07"} {
			layouts = append(layouts, moment+zone)
		}
	}
	return layouts
}()

func isDate(text []byte) bool {
	if decimal.IsDigits(bytes.TrimPrefix(text, []byte("-"))) {
		return true
	}
	const longest = 64
	if len(text) > longest {
		return false
	}
	upper := strings.ToUpper(string(text))
	for _, layout := range dateLayouts {
		if _, err := time.Parse(layout, upper); err == nil {
			return true
		}
	}
	return false
}

const longestEmail = 320

func isEmail(text []byte) bool {
	if len(text) > longestEmail {
		return false
	}
	address, err := mail.ParseAddress(string(text))
	return err == nil && address.Address == string(text)
}

func isURL(text []byte) bool {
	u, err := url.Parse(string(text))
	return err == nil && u.Scheme != "" && u.Host != ""
}

func isUUID(text []byte) bool {
	const layout = "xxxxxxxx-xxxx-xxxx-xxxx-xxxxxxxxxxxx"
	if len(text) != len(layout) {
		return false
	}
	for i, c := range text {
		if layout[i] == '-' && c != '-' || layout[i] != '-' && !isHex(c) {
			return false
		}
	}
	return true
}

// isBase64 takes either alphabet, with or without padding and line breaks. It decodes nothing, since a blob may be large.
func isBase64(text []byte) bool {
	digits, padding := 0, 0
	for _, c := range text {
		switch {
		case c == '\r' || c == '\n':
		case c == '=':
			padding++
		case padding == 0 && (escape.Alphanumeric(c) || c == '+' || c == '/' || c == '-' || c == '_'):
			digits++
		default:
			return false
		}
	}
	return digits%4 != 1 && (padding == 0 || padding == (4-digits%4)%4)
}
