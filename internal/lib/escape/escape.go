// Package escape percent-encodes just the bytes that a place cannot hold.
package escape

// Append appends text, with each byte for which unsafe holds as %XX.
func Append(dst []byte, text string, unsafe func(byte) bool) []byte {
	const hex = "0123456789ABCDEF"
	for i := range len(text) {
		if c := text[i]; unsafe(c) {
			dst = append(dst, '%', hex[c>>4], hex[c&15])
		} else {
			dst = append(dst, c)
		}
	}
	return dst
}

// Invisible reports whether c is a space, a control character or not ASCII.
func Invisible(c byte) bool { return c <= ' ' || c >= 0x7f }

// Alphanumeric reports whether c is an ASCII letter or digit.
func Alphanumeric(c byte) bool { return c-'0' <= 9 || (c|0x20)-'a' <= 'z'-'a' }
