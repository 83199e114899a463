package input

import (
	"cmp"
	"strconv"
	"strings"

	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/decimal"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/iostate"
)

func isNumeric(t iostate.Type) bool { return t == iostate.Long || t == iostate.Float }

func isJSONNumber(text string) bool { return rawjson.SkipNumber([]byte(text), 0) == len(text) }

// typedText spells text as the number or boolean that VALUES says it is, and else as a string.
func typedText(text string, t iostate.Type) rawjson.Value {
	flag, isFlag := readBoolean(text)
	switch {
	case text == "" && t != "" && t != iostate.String:
		return jsonedit.Null
	case isNumeric(t) && isJSONNumber(text):
		return rawjson.Value(text)
	case t == iostate.Boolean && isFlag:
		return strconv.AppendBool(nil, flag)
	}
	return jsonedit.AppendString(nil, text)
}

// AsTyped returns a JSON value as a backend that knows its type reads it: "+07" is then 7.
func AsTyped(value rawjson.Value, t iostate.Type) rawjson.Value {
	switch {
	case value.Kind() != rawjson.String || t == "" || t == iostate.String:
		return value
	case isNumeric(t):
		return typedText(jsonNumber(string(value.Text())), t)
	}
	return typedText(string(value.Text()), t)
}

// asJudged is AsTyped for a value that WHERE or BIND compares. A number that JSON
// would spell otherwise stays text, since "010" is 10 to some backends and 8 to others.
func asJudged(value rawjson.Value, t iostate.Type) rawjson.Value {
	if isNumeric(t) && value.Kind() == rawjson.String && !isJSONNumber(string(value.Text())) {
		return value
	}
	return AsTyped(value, t)
}

// paramValue is asJudged for a parameter, which has no other way to spell a boolean.
func paramValue(text string, t iostate.Type) rawjson.Value {
	if t == "" && (text == "true" || text == "false") {
		return rawjson.Value(text)
	}
	return asJudged(jsonedit.AppendString(nil, text), t)
}

// jsonNumber respells "+5", "05", ".5" and "5." as JSON has them. Any other text stays.
func jsonNumber(text string) string {
	if isJSONNumber(text) || !decimal.IsUnsigned(decimal.Unsigned(text)) {
		return text
	}
	mantissa, exponent, _ := strings.Cut(strings.ToLower(decimal.Unsigned(text)), "e")
	whole, fraction, _ := strings.Cut(mantissa, ".")
	number := cmp.Or(strings.TrimLeft(whole, "0"), "0")
	if fraction != "" {
		number += "." + fraction
	}
	if exponent != "" {
		number += "e" + exponent
	}
	if text[0] == '-' {
		return "-" + number
	}
	return number
}
