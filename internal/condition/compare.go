package condition

import (
	"bytes"

	"github.com/iogate/iogate/internal/lib/decimal"
	"github.com/iogate/iogate/internal/lib/rawjson"
)

// Equal compares two scalars. A string equals a number only in that number's own or its
// plainest spelling, so that a caller who is named "7.0" or "7e0" does not pass for 7.
func Equal(a, b rawjson.Value) bool {
	if a.Kind() == rawjson.Number {
		a, b = b, a
	}
	switch {
	case !a.Kind().Scalar():
		return false
	case b.Kind() != rawjson.Number:
		return a.Kind() == b.Kind() && bytes.Equal(a.Text(), b.Text())
	case bytes.Equal(a.Text(), b):
		return true
	case isWhole(a.Text()) && isWhole(b):
		return false // ids, mostly
	}
	x, xOK := decimal.Parse(a.Text())
	y, yOK := decimal.Parse(b)
	return xOK && yOK && (a.Kind() == rawjson.Number || x.Plain) && x.Compare(y) == 0
}

// isWhole reports whether a text is a whole number in its one plain spelling, and not negative.
func isWhole(text []byte) bool {
	for _, c := range text {
		if c-'0' > 9 {
			return false
		}
	}
	return len(text) == 1 || len(text) > 1 && text[0] != '0'
}

// order compares two numbers by value, even in strings, and other strings by their bytes, which suits ISO dates.
func order(a, b rawjson.Value) (sign int, ordered bool) {
	x, xOK := decimal.Parse(a.Text())
	y, yOK := decimal.Parse(b.Text())
	switch {
	case xOK && yOK:
		return x.Compare(y), true
	case xOK || yOK:
		return 0, false // "many" is neither more nor less than 5
	}
	return bytes.Compare(a.Text(), b.Text()), a.Kind() == rawjson.String && b.Kind() == rawjson.String
}
