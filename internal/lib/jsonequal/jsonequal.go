// Package jsonequal compares JSON values by their meaning instead of their bytes.
// Strict requires both values to be of the same kind, and Loose also lets a string equal a number.
package jsonequal

import (
	"bytes"
	"hash/maphash"

	"github.com/iogate/iogate/internal/lib/decimal"
	"github.com/iogate/iogate/internal/lib/rawjson"
)

// Strict reports whether two values are of the same kind and are equal. It ignores whitespace, the order of object
// members, string escapes and the notation of numbers, so 7 equals 7.0. An absent (nil) value equals nothing.
func Strict(a, b rawjson.Value) bool {
	switch kind := a.Kind(); {
	case kind != b.Kind() || kind == rawjson.Absent:
		return false
	case bytes.Equal(a, b):
		return true
	case kind == rawjson.Number:
		return sameNumber(a, b)
	case kind.Scalar():
		return bytes.Equal(a.Text(), b.Text())
	}
	return Hash(a) == Hash(b)
}

// Loose reports whether two scalars are equal, as WHERE compares them. Unlike in Strict, a string equals a number
// if it has the number's own notation or its plainest one. So "7" equals 7, but a caller who is named "7.0" or "7e0"
// cannot pass for 7. Null, objects and arrays equal nothing.
func Loose(a, b rawjson.Value) bool {
	if a.Kind() == rawjson.Number {
		a, b = b, a
	}
	if a.Kind() == rawjson.String && b.Kind() == rawjson.Number {
		text := a.Text()
		return bytes.Equal(text, b) || sameNumber(text, b) && decimal.IsPlain(text)
	}
	return a.Kind().Scalar() && Strict(a, b)
}

// sameNumber reports whether two different texts are notations of the same number.
func sameNumber(a, b []byte) bool {
	if decimal.IsDigits(a) && decimal.IsDigits(b) {
		return false // JSON has only one way to write a number with digits alone. This saves parsing most IDs.
	}
	x, xOK := decimal.Parse(a)
	y, yOK := decimal.Parse(b)
	return xOK && yOK && x.Compare(y) == 0
}

// Number returns the value of a JSON number, or of a string that holds a number in its plainest notation, such as "7".
func Number(value rawjson.Value) (number decimal.Number, ok bool) {
	number, ok = decimal.Parse(value.Text())
	return number, ok && (number.Plain || value.Kind() == rawjson.Number)
}

// seed is random and secret, so a caller cannot construct two values with the same hash.
var seed = maphash.MakeSeed()

// Hash returns a 64-bit hash that is the same for any two values that Strict considers equal.
func Hash(value rawjson.Value) uint64 {
	hash, _ := hashAt(value, 0)
	return hash
}

// hashAt returns the hash of the value at offset i, and the offset past that value.
func hashAt(text []byte, i int) (hash uint64, end int) {
	kind := rawjson.KindOf(text[i])
	switch kind {
	case rawjson.Object:
		end = rawjson.EachMember(text, i, func(name rawjson.Value, start int) int {
			member, end := hashAt(text, start)
			hash += Combine(maphash.Bytes(seed, name.Text()), member) // A sum does not depend on the order of the members.
			return end
		})
	case rawjson.Array:
		end = rawjson.EachElement(text, i, func(start int) int {
			element, end := hashAt(text, start)
			hash = Combine(hash, element)
			return end
		})
	default:
		end = rawjson.Skip(text, i)
		hash = HashScalar(text[i:end])
	}
	return Combine(hash, uint64(kind)), end
}

// HashScalar returns a hash of a scalar that does not depend on the scalar's kind, so 7, 7.0 and "7" have the same hash.
func HashScalar(value rawjson.Value) uint64 {
	if number, ok := Number(value); ok {
		var buffer [48]byte
		return maphash.Bytes(seed, number.AppendKey(buffer[:0]))
	}
	return maphash.Bytes(seed, value.Text())
}

// Combine returns the hash of an ordered pair of hashes.
func Combine(a, b uint64) uint64 { return maphash.Comparable(seed, [2]uint64{a, b}) }
