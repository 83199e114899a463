package escape

import (
	"net/url"
	"regexp"
	"testing"
)

func TestEveryByteIsKeptOrComesBack(t *testing.T) {
	for i := range 256 {
		text := string([]byte{byte(i)})
		escaped := string(Append(nil, text, func(c byte) bool { return !Alphanumeric(c) }))
		back, err := url.PathUnescape(escaped)
		if err != nil || back != text || (escaped == text) != regexp.MustCompile(`[0-9A-Za-z]`).MatchString(text) {
			t.Errorf("%q is written as %q", text, escaped)
		}
		if Invisible(byte(i)) == regexp.MustCompile(`[[:graph:]]`).MatchString(text) {
			t.Errorf("Invisible(%q) is wrong", text)
		}
	}
}
