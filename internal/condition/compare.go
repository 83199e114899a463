package condition

import (
	"bytes"
	"cmp"
	"strconv"

	"github.com/iogate/iogate/internal/lib/rawjson"
)

// equal compares two scalars. A string equals a number only in that number's own or its
// plainest spelling, so that a caller who is named "7.0" or "7e0" does not pass for 7.
func equal(a, b rawjson.Value) bool {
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
	}
	x, xOK := parseDecimal(a.Text())
	y, yOK := parseDecimal(b)
	return xOK && yOK && (a.Kind() == rawjson.Number || x.plain) && x.compare(y) == 0
}

// order compares two numbers by value, even in strings, and other strings by their bytes, which suits ISO dates.
func order(a, b rawjson.Value) (sign int, ordered bool) {
	x, xOK := parseDecimal(a.Text())
	y, yOK := parseDecimal(b.Text())
	switch {
	case xOK && yOK:
		return x.compare(y), true
	case xOK || yOK:
		return 0, false // "many" is neither more nor less than 5
	}
	return bytes.Compare(a.Text(), b.Text()), a.Kind() == rawjson.String && b.Kind() == rawjson.String
}

// decimal is a JSON number, exactly: a float would take two long ids for one.
type decimal struct {
	sign   int
	digits []byte // from the first that is not zero to the last, perhaps with the point among them
	scale  int64  // where the first of them stands: 1 for 7, 2 for 70 and 0 for 0.7
	plain  bool   // it has no exponent, and no zero or sign to spare
}

func parseDecimal(text []byte) (d decimal, ok bool) {
	if len(text) == 0 || rawjson.SkipNumber(text, 0) != len(text) {
		return d, false
	}
	mantissa, negative := bytes.CutPrefix(text, []byte("-"))
	e := bytes.IndexAny(mantissa, "eE")
	if e >= 0 {
		exponent, err := strconv.ParseInt(string(mantissa[e+1:]), 10, 32)
		if err != nil {
			return d, false
		}
		mantissa, d.scale = mantissa[:e], exponent
	}
	whole, fraction, _ := bytes.Cut(mantissa, []byte("."))
	d.plain = e < 0 && !bytes.HasSuffix(fraction, []byte("0"))
	d.digits = bytes.Trim(mantissa, "0.")
	switch {
	case len(d.digits) == 0:
		return decimal{plain: d.plain && !negative}, true
	case whole[0] == '0':
		d.scale -= int64(len(fraction) - len(bytes.TrimLeft(fraction, "0")))
	default:
		d.scale += int64(len(whole))
	}
	d.sign = 1
	if negative {
		d.sign = -1
	}
	return d, true
}

func (d decimal) compare(other decimal) int {
	if d.sign != other.sign {
		return cmp.Compare(d.sign, other.sign)
	}
	return d.sign * cmp.Or(cmp.Compare(d.scale, other.scale), compareDigits(d.digits, other.digits))
}

func compareDigits(a, b []byte) int {
	for {
		a, b = bytes.TrimPrefix(a, []byte(".")), bytes.TrimPrefix(b, []byte("."))
		if len(a) == 0 || len(b) == 0 {
			return cmp.Compare(len(a), len(b))
		}
		if a[0] != b[0] {
			return cmp.Compare(a[0], b[0])
		}
		a, b = a[1:], b[1:]
	}
}
