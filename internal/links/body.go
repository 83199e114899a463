package links

import (
	"bytes"
	"strings"

	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
)

// maxURL is the longest string that is taken for a URL.
const maxURL = 8 << 10

var urlStart = []byte(`"http`)

// MayHaveURL reports whether JSON has a string that starts as a URL does. Most has none, and pays only for this.
func MayHaveURL(body []byte) bool { return bytes.Contains(body, urlStart) }

// Body rewrites each string of valid JSON that is a URL which an action serves. It returns
// the body itself if there is none, and fails if the result would be over limit bytes.
func (r *Rewriter) Body(body []byte, limit int) (_ []byte, ok bool) {
	var out []byte
	copied := 0
	for at := 0; ; {
		found := bytes.Index(body[at:], urlStart)
		if found < 0 {
			break
		}
		start := at + found
		if start > 0 && body[start-1] == '\\' { // a quote inside a string
			at = start + len(urlStart)
			continue
		}
		at = rawjson.SkipString(body, start)
		if isName := rawjson.At(body, rawjson.SkipSpace(body, at)) == ':'; isName || at-start > maxURL {
			continue
		}
		if own, ok := r.inBody(string(rawjson.Value(body[start:at]).Text())); ok {
			out, copied = jsonedit.AppendString(append(out, body[copied:start]...), own), at
		}
		if len(out)+len(body)-copied > limit {
			return nil, false
		}
	}
	if out == nil {
		return body, true
	}
	return append(out, body[copied:]...), true
}

func (r *Rewriter) inBody(text string) (string, bool) {
	ref, ok := parse(text)
	if !ok || ref.path == "" && ref.query == "" || strings.ContainsFunc(text, func(c rune) bool { return c <= ' ' }) {
		return "", false
	}
	backends, _ := r.owner(ref)
	path, ok := r.served(ref, backends)
	if !ok {
		return "", false
	}
	own := r.write(path, true)
	return own, own != text
}
