// Package decimal compares JSON numbers exactly, because floating point would treat two long IDs as equal. It also recognises numbers in text.
package decimal

import (
	"bytes"
	"cmp"
	"strconv"

	"github.com/iogate/iogate/internal/lib/rawjson"
)

// Number is a JSON number.
type Number struct {
	sign   int
	digits []byte // The significant digits, without leading or trailing zeros. They may include the decimal point.
	scale  int64  // The position of the first significant digit: 1 for 7, 2 for 70 and 0 for 0.7.
	Plain  bool   // The text has the plainest notation: no exponent, no trailing zero after the point, and not -0.
}

// Parse parses a JSON number. It rejects a number whose exponent does not fit in 32 bits.
func Parse(text []byte) (d Number, ok bool) {
	if !rawjson.IsNumber(text) {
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
	d.Plain = e < 0 && !bytes.HasSuffix(fraction, []byte("0"))
	d.digits = bytes.Trim(mantissa, "0.")
	switch {
	case len(d.digits) == 0:
		return Number{Plain: d.Plain && !negative}, true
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

// IsPlain reports whether text is a JSON number in its plainest notation; see Number.Plain.
func IsPlain(text []byte) bool {
	number, _ := Parse(text)
	return number.Plain
}

// Compare compares two JSON numbers as Number.Compare does. A text that Parse rejects counts as zero.
func Compare(a, b []byte) int {
	x, _ := Parse(a)
	y, _ := Parse(b)
	return x.Compare(y)
}

// Compare returns -1, 0 or 1 as d is less than, equal to or more than the other.
func (d Number) Compare(other Number) int {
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

// AppendKey appends a text that is the same for equal numbers, and for no others.
func (d Number) AppendKey(dst []byte) []byte {
	whole, fraction, _ := bytes.Cut(d.digits, []byte("."))
	dst = append(strconv.AppendInt(dst, int64(d.sign), 10), "×0."...)
	return strconv.AppendInt(append(append(append(dst, whole...), fraction...), 'e'), d.scale, 10)
}

// String returns the text that AppendKey appends.
func (d Number) String() string { return string(d.AppendKey(nil)) }

// Unsigned returns text without its leading plus or minus sign, if it has one.
func Unsigned[T string | []byte](text T) T {
	if len(text) > 0 && (text[0] == '-' || text[0] == '+') {
		return text[1:]
	}
	return text
}

// SkipDigits returns the offset past the ASCII digits that start at offset i.
func SkipDigits[T string | []byte](text T, i int) int {
	for i < len(text) && text[i]-'0' <= 9 {
		i++
	}
	return i
}

// IsDigits reports whether text consists of one or more ASCII digits.
func IsDigits[T string | []byte](text T) bool {
	return len(text) > 0 && SkipDigits(text, 0) == len(text)
}

// IsUnsigned reports whether text is a decimal number without a sign. Unlike JSON, it allows forms such as 05, .5 and 5.e1.
func IsUnsigned[T string | []byte](text T) bool {
	end := SkipDigits(text, 0)
	digits := end
	if end < len(text) && text[end] == '.' {
		end = SkipDigits(text, end+1)
		digits = end - 1
	}
	return digits > 0 && (end == len(text) || text[end]|0x20 == 'e' && IsDigits(Unsigned(text[end+1:])))
}
