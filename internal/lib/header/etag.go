package header

import (
	"bytes"
	"slices"
)

// Opaque returns an ETag without its quotes and its mark of weakness.
func Opaque(tag []byte) []byte { return bytes.Trim(bytes.TrimPrefix(tag, []byte("W/")), `"`) }

// variantMark stands between a tag and the name of each change that the gateway has made to its body.
const variantMark = "~io."

// Gzipped is the variant of a body that the gateway has compressed.
const Gzipped = "gzip"

// Variant returns the tag of another body of the same record. The record's own tag stays in it, for If-Match.
func Variant(tag []byte, name string) []byte {
	text, quote := cutQuote(tag)
	return slices.Concat(text, []byte(variantMark), []byte(name), quote)
}

// WithoutVariants returns the tag of the record.
func WithoutVariants(tag []byte) []byte { return cutTag(tag, variantMark) }

// WithoutGzip returns the tag of the body before the gateway compressed it.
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
