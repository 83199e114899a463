package policy

import (
	"bytes"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"unicode/utf8"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/escape"
	"github.com/iogate/iogate/internal/lib/rawjson"
)

const hashSize = 16

// appendMasked appends the redacted form of a string, number or boolean, such as "****1234" or "j***@example.com". The result is
// always a JSON string.
func (w *walker) appendMasked(dst []byte, value rawjson.Value, mask filter.Mask) []byte {
	text := value.Text()
	shown := make([]byte, 0, 64)
	switch mask {
	case filter.MaskHash:
		if w.mac == nil {
			w.mac = hmac.New(sha256.New, w.set.hashKey[:])
		}
		w.mac.Reset()
		w.mac.Write(text)
		return append(hex.AppendEncode(append(dst, '"'), w.mac.Sum(w.sum[:0])[:hashSize]), '"')
	case filter.MaskLast4:
		if value.Kind() == rawjson.Bool {
			return append(dst, `"****"`...) // the last four characters would distinguish false from true
		}
		return jsonedit.AppendString(dst, append(append(shown, "****"...), lastFour(text)...))
	case filter.MaskEmail:
		if at := bytes.LastIndexByte(text, '@'); at > 0 && isDomain(text[at+1:]) {
			_, first := utf8.DecodeRune(text)
			shown = append(append(shown, text[:first]...), "***"...)
			return jsonedit.AppendString(dst, append(shown, text[at:]...))
		}
	}
	return append(dst, `"***"`...)
}

// lastFour returns the last four characters of text. It returns nil if text has four or fewer, so that a redacted value such as
// "****1234" never shows the whole original.
func lastFour(text []byte) []byte {
	start := len(text)
	for range 4 {
		_, size := utf8.DecodeLastRune(text[:start])
		start -= size
	}
	if start == 0 {
		return nil
	}
	return text[start:]
}

// isDomain reports whether text looks like a domain name. A redacted email address ("j***@example.com") keeps the part after the @,
// so this check stops free text that happens to follow an @ from being revealed.
func isDomain(text []byte) bool {
	const longest = 255
	for _, c := range text {
		if !escape.Alphanumeric(c) && c != '.' && c != '-' && c < utf8.RuneSelf {
			return false
		}
	}
	return len(text) > 0 && len(text) <= longest
}
