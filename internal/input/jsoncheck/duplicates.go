package jsoncheck

import (
	"bytes"
	"hash/maphash"
	"slices"

	"github.com/iogate/iogate/internal/lib/rawjson"
)

// topHashByte is the index of the most significant byte of a key's hash.
const topHashByte = 3

var keySeed = maphash.MakeSeed()

// key identifies a member's name in eight bytes, because a body can have millions of members.
// The upper 32 bits are a hash of the name, and the lower 32 bits are the name's offset in the body.
type key uint64

func newKey(name []byte, offset int) key {
	return key(maphash.Bytes(keySeed, name)<<32 | uint64(offset))
}

func (k key) hash() uint32 { return uint32(k >> 32) }

func (k key) name(text []byte) []byte {
	start := int(uint32(k))
	return rawjson.Unquote(nil, text[start:rawjson.SkipString(text, start)])
}

// appendKey appends k to keys. When a long slice is full, appendKey avoids repeated reallocation by making room
// for as many keys as the unread part of the body (rest) could contain.
func appendKey(keys []key, k key, rest []byte) []key {
	const long, shortestMember = 1024, len(`"":0,`)
	if len(keys) == cap(keys) && len(keys) >= long {
		keys = slices.Grow(keys, 1+min(bytes.Count(rest, []byte(":")), len(rest)/shortestMember))
	}
	return append(keys, k)
}

// findDuplicate returns a name that two of the keys share. It reorders the keys with an in-place radix sort on
// their hashes, starting at the byte with index hashByte, so it takes linear time and allocates nothing.
func findDuplicate(keys []key, text []byte, hashByte int) (name []byte, found bool) {
	const few = 48
	if len(keys) <= few || hashByte < 0 {
		return findDuplicateAmongFew(keys, text)
	}
	bucketOf := func(k key) byte { return byte(k.hash() >> (8 * hashByte)) }
	var next, ends [256]int
	for _, k := range keys {
		ends[bucketOf(k)]++
	}
	for b := 1; b < len(ends); b++ {
		next[b] = ends[b-1]
		ends[b] += next[b]
	}
	start := 0
	for b, end := range ends {
		for next[b] < end {
			home := bucketOf(keys[next[b]])
			keys[next[b]], keys[next[home]] = keys[next[home]], keys[next[b]]
			next[home]++
		}
		if name, found = findDuplicate(keys[start:end], text, hashByte-1); found {
			break
		}
		start = end
	}
	return name, found
}

func findDuplicateAmongFew(keys []key, text []byte) (name []byte, found bool) {
	for i, k := range keys {
		for _, earlier := range keys[:i] {
			if earlier.hash() == k.hash() && bytes.Equal(earlier.name(text), k.name(text)) {
				return k.name(text), true
			}
		}
	}
	return nil, false
}
