package input

import (
	"mime"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"

	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/iostate"
)

// In any other charset the backend could read names that the check never saw.
var asciiSupersets = map[string]bool{"": true, "utf-8": true, "utf8": true, "us-ascii": true, "iso-8859-1": true, "windows-1252": true}

func uncheckableCharset(name string) error {
	return problem.UnsupportedMediaType.New("the charset %q cannot be checked; send UTF-8", problem.Clip(name))
}

// isSingleByte reports whether a charset is one of the accepted ones other than UTF-8.
func isSingleByte(charset string) bool {
	charset = strings.ToLower(charset)
	return asciiSupersets[charset] && charset != "" && !strings.HasPrefix(charset, "utf")
}

func isASCII(text []byte) bool {
	return !slices.ContainsFunc(text, func(c byte) bool { return c >= utf8.RuneSelf })
}

// checkCharset refuses a body in a single-byte charset if a value that the gateway adds or judges is not ASCII.
// The gateway reads and writes those values as UTF-8, so the backend would get other text than was authorized.
func (c *Checked) checkCharset() error {
	if !c.singleByte {
		return nil
	}
	needsUTF8 := func(value rawjson.Value) bool { return !isASCII(value) }
	isJudged := func(path iostate.Path) bool { return slices.ContainsFunc(c.Values(path), needsUTF8) }
	isAdded := func(preset iostate.DefaultField) bool { return needsUTF8(preset.Value) }
	if slices.ContainsFunc(c.rules.Watched, isJudged) || slices.ContainsFunc(c.rules.Names.layout.derived, isJudged) || slices.ContainsFunc(c.rules.Defaults, isAdded) {
		return problem.UnsupportedMediaType.New("a field that the gateway sets or checks has text that is not ASCII; send the body as UTF-8")
	}
	return nil
}

// InUTF8 returns the request with its JSON body converted to UTF-8 and labelled so, for a caller that will add UTF-8 text to it.
func (r Request) InUTF8() (Request, error) {
	mediaType, parameters, _ := mime.ParseMediaType(r.ContentType) // the check refuses a type that does not parse
	charset := parameters["charset"]
	if !IsJSON(mediaType) || !isSingleByte(charset) {
		return r, nil
	}
	if !isASCII(r.Body) {
		// Backends disagree on whether to believe the label, and here the two readings differ.
		if utf8.Valid(r.Body) {
			return r, problem.UnsupportedMediaType.New("the body is valid UTF-8, but its Content-Type says %q; correct the charset", charset)
		}
		r.Body, _ = charmap.Windows1252.NewDecoder().Bytes(r.Body) // every byte has a meaning in that charset
	}
	parameters["charset"] = "utf-8"
	r.ContentType = mime.FormatMediaType(mediaType, parameters)
	return r, nil
}
