package condition

import (
	"bytes"

	"github.com/iogate/iogate/internal/lib/decimal"
	"github.com/iogate/iogate/internal/lib/rawjson"
)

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

// isWhole reports whether text is a non-negative integer without leading zeros. Two such texts are equal as numbers only if their bytes are equal.
func isWhole(text []byte) bool { return decimal.IsDigits(text) && (len(text) == 1 || text[0] != '0') }

// smallWhole returns the value of a text that isWhole and has at most 19 digits.
func smallWhole(text []byte) (number uint64, ok bool) {
	if len(text) > 19 || !isWhole(text) {
		return 0, false
	}
	for _, digit := range text {
		number = number*10 + uint64(digit-'0')
	}
	return number, true
}
