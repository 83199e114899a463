package header

import (
	"bytes"
	"slices"
)

// Opaque returns an ETag without its quotes and without the W/ prefix of a weak ETag.
func Opaque(tag []byte) []byte { return bytes.Trim(bytes.TrimPrefix(tag, []byte("W/")), `"`) }

// variantMark precedes each variant name that the gateway appends to an ETag, as in "abc~io.gzip".
const variantMark = "~io."

// Gzipped is the variant name for a body that the gateway has compressed.
const Gzipped = "gzip"

// Variant returns the ETag for a body that the gateway has changed, by appending a variant name to the original ETag.
// WithoutVariants recovers the original ETag, which the backend needs in If-Match.
func Variant(tag []byte, name string) []byte {
	text, quote := cutQuote(tag)
	return slices.Concat(text, []byte(variantMark), []byte(name), quote)
}

// WithoutVariants returns an ETag without any of the suffixes that Variant has added.
func WithoutVariants(tag []byte) []byte { return cutTag(tag, variantMark) }

// WithoutGzip returns the ETag that a body had before the gateway compressed it.
func WithoutGzip(tag []byte) []byte { return cutTag(tag, variantMark+Gzipped) }

func cutTag(tag []byte, from string) []byte {
	before, _, found := bytes.Cut(tag, []byte(from))
	if !found {
		return tag
	}
	_, quote := cutQuote(tag)
	return slices.Concat(before, quote)
}

func cutQuote(tag []byte) (text, quote []byte) {
	text = bytes.TrimSuffix(tag, []byte(`"`))
	return text, tag[len(text):]
}
