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

// textFits reports whether a scalar with that text fits a type.
func textFits(t iostate.Type, text string) bool {
	switch t {
	case iostate.Long:
		return isDigits(unsigned(text))
	case iostate.Float:
		return isDecimal(unsigned(text))
	case iostate.Boolean:
		return len(text) <= len("false") && (strings.EqualFold(text, "true") || strings.EqualFold(text, "false"))
	case iostate.Date:
		return isDigits(strings.TrimPrefix(text, "-")) || isDate(text)
	case iostate.Email:
		return isEmail(text)
	case iostate.URL:
		u, err := url.Parse(text)
		return err == nil && u.Scheme != "" && u.Host != ""
	}
	return t == "" || t == iostate.String
}

// Fits reports whether a JSON value fits a type.
func Fits(t iostate.Type, value rawjson.Value) bool { return kindFits(t, value.Kind(), value) }

// kindFits is textFits for JSON. It needs the value only if that is a scalar.
func kindFits(t iostate.Type, kind rawjson.Kind, scalar rawjson.Value) bool {
	switch {
	case t == "" || kind == rawjson.Null:
		return true
	case kind == rawjson.Array:
		return t == iostate.Array
	case kind == rawjson.Object:
		return t == iostate.Composite
	}
	return t == iostate.String || textFits(t, string(scalar.Text()))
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
