package input

import (
	"net/mail"
	"net/url"
	"strings"
	"time"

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
	return fits(t, value.Kind(), func() string { return string(value.Text()) })
}

// fits is the one check of a type, for JSON and for parameters. A scalar is judged by its text alone, so "7" is a whole number.
func fits(t iostate.Type, kind rawjson.Kind, text func() string) bool {
	switch {
	case t == "" || kind == rawjson.Null:
		return true
	case !kind.Scalar() || !isScalar(t):
		return kind == KindOf(t)
	}
	switch t {
	case iostate.Long:
		return isDigits(unsigned(text()))
	case iostate.Float:
		return isDecimal(unsigned(text()))
	case iostate.Boolean:
		return isBoolean(text())
	case iostate.Date:
		return isDate(text())
	case iostate.Email:
		return isEmail(text())
	case iostate.URL:
		u, err := url.Parse(text())
		return err == nil && u.Scheme != "" && u.Host != ""
	}
	return true
}

func isBoolean(text string) bool {
	return len(text) <= len("false") && (strings.EqualFold(text, "true") || strings.EqualFold(text, "false"))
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

func unsigned(text string) string {
	if text != "" && (text[0] == '-' || text[0] == '+') {
		return text[1:]
	}
	return text
}

func isDigits(text string) bool {
	for i := range len(text) {
		if text[i]-'0' > 9 {
			return false
		}
	}
	return text != ""
}

func isDecimal(text string) bool {
	if at := strings.IndexAny(text, "eE"); at >= 0 {
		if !isDigits(unsigned(text[at+1:])) {
			return false
		}
		text = text[:at]
	}
	return isDigits(strings.Replace(text, ".", "", 1))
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

func isDate(text string) bool {
	if isDigits(strings.TrimPrefix(text, "-")) {
		return true
	}
	const longest = 64
	if len(text) > longest {
		return false
	}
	text = strings.ToUpper(text)
	for _, layout := range dateLayouts {
		if _, err := time.Parse(layout, text); err == nil {
			return true
		}
	}
	return false
}

func isEmail(text string) bool {
	const longest = 320
	if len(text) > longest {
		return false
	}
	address, err := mail.ParseAddress(text)
	return err == nil && address.Address == text
}
