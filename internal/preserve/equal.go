package preserve

import (
	"bytes"
	"hash/maphash"

	"github.com/iogate/iogate/internal/lib/decimal"
	"github.com/iogate/iogate/internal/lib/rawjson"
)

// Values are compared by 64-bit hashes. The seed is random and secret, so a caller cannot construct a collision.
var seed = maphash.MakeSeed()

// sameJSON reports whether two values are equal, however a client has ordered their members and spelt their numbers and strings.
func sameJSON(a, b rawjson.Value) bool {
	switch {
	case a.Kind() != b.Kind() || a == nil:
		return false
	case bytes.Equal(a, b):
		return true
	}
	return hashOf(a) == hashOf(b)
}

func hashOf(value rawjson.Value) uint64 {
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
			hash += combine(maphash.Bytes(seed, name.Text()), member) // a sum, since the order of members does not count
			return end
		})
	case rawjson.Array:
		end = rawjson.EachElement(text, i, func(start int) int {
			element, end := hashAt(text, start)
			hash = combine(hash, element)
			return end
		})
	default:
		end = rawjson.Skip(text, i)
		hash = hashOfScalar(text[i:end], kind == rawjson.Number)
	}
	return combine(hash, uint64(kind)), end
}

func hashOfScalar(value rawjson.Value, asNumber bool) uint64 {
	if number, ok := decimal.Parse(value.Text()); ok && asNumber {
		var room [48]byte
		return maphash.Bytes(seed, number.AppendKey(room[:0]))
	}
	return maphash.Bytes(seed, value.Text())
}

func combine(a, b uint64) uint64 { return maphash.Comparable(seed, [2]uint64{a, b}) }

// hashOfKey returns the hash of an element's key, and whether the element has all of the key's members.
// A client may send the id 7 back as "7", so those two are the same key.
func hashOfKey(element rawjson.Value, key []string) (hash uint64, has bool) {
	for _, name := range key {
		value := element.Get(name)
		switch number, _ := decimal.Parse(value.Text()); {
		case value.Kind().Scalar():
			hash = combine(hash, hashOfScalar(value, value.Kind() == rawjson.Number || number.Plain))
		case value.Kind() == rawjson.Object:
			hash = combine(hash, hashOf(value)) // as MongoDB writes {"$oid": "…"}
		default:
			return 0, false
		}
	}
	return hash, true
}
