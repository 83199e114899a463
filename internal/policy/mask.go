package policy

import (
	"bytes"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"unicode/utf8"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/escape"
	"github.com/iogate/iogate/internal/lib/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
)

const hashSize = 16

// appendMasked appends a string, number or boolean as a mask shows it, which is always as a string.
func (s *Set) appendMasked(dst []byte, value rawjson.Value, mask filter.Mask) []byte {
	text := value.Text()
	switch mask {
	case filter.MaskHash:
		mac := hmac.New(sha256.New, s.hashKey[:])
		mac.Write(text)
		return append(hex.AppendEncode(append(dst, '"'), mac.Sum(nil)[:hashSize]), '"')
	case filter.MaskLast4:
		if value.Kind() == rawjson.Bool {
			return append(dst, `"****"`...) // the end of false would tell it from true
		}
		return jsonedit.AppendString(dst, "****"+string(lastFour(text)))
	case filter.MaskEmail:
		if at := bytes.LastIndexByte(text, '@'); at > 0 && isDomain(text[at+1:]) {
			_, first := utf8.DecodeRune(text)
			return jsonedit.AppendString(dst, string(text[:first])+"***"+string(text[at:]))
		}
	}
	return append(dst, `"***"`...)
}

// lastFour returns nothing if there are no more characters than that.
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

// isDomain keeps the mask from showing free text that happens to follow an @.
func isDomain(text []byte) bool {
	const longest = 255
	return len(text) > 0 && len(text) <= longest && !bytes.ContainsFunc(text, func(r rune) bool {
		return r < utf8.RuneSelf && r != '.' && r != '-' && !escape.Alphanumeric(byte(r))
	})
}
