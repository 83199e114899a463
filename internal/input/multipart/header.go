package multipart

import (
	"mime"
	"regexp"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/input/mediatype"
)

// maxText limits the length of a part's name, file name and content type, because PHP splits a header line of over 5 KiB in two.
const maxText = 1 << 10

var (
	nameParameter = regexp.MustCompile(`(?i)\bname\s*[*=]`)
	bareWord      = regexp.MustCompile(`^[0-9A-Za-z_.-]+$`)
)

// Header is what the gateway keeps of a part's headers. All other headers are dropped.
type Header struct {
	Name, ContentType string
	IsFile            bool // The part has a filename parameter, even if that is empty.
	SingleByte        bool // The part is text in a charset other than UTF-8.

	fileName string
	// These record that name or filename arrived unquoted, as in name=a. The parameter is then forwarded unquoted too, so that a
	// streamed upload does not outgrow its Content-Length.
	bareName, bareFileName bool
}

// parseHeader parses the header lines of a part, and refuses any that two parsers could read differently.
func parseHeader(lines string) (head Header, err error) {
	for line := range strings.SplitSeq(strings.TrimSuffix(lines, crlf+crlf), crlf) {
		name, value, ok := strings.Cut(line, ":")
		if !ok || strings.ContainsAny(name, " \t") || strings.ContainsAny(line, "\r\n\x00") {
			return head, Malformed("has a part with a broken header")
		}
		switch value = strings.TrimSpace(value); strings.ToLower(name) {
		case "content-disposition":
			err = head.readDisposition(value)
		case "content-type":
			err = head.readType(value)
		case "content-transfer-encoding":
			if !slices.Contains([]string{"binary", "8bit", "7bit"}, strings.ToLower(value)) {
				err = Malformed("has a part with a Content-Transfer-Encoding")
			}
		}
		if err != nil {
			return head, err
		}
	}
	switch {
	case head.Name == "":
		err = Malformed("has a part without a name")
	case max(len(head.Name), len(head.fileName), len(head.ContentType)) > maxText:
		err = Malformed("has a part whose name, file name or type is over 1 KiB")
	case !head.IsFile:
		_, given, _ := mime.ParseMediaType(head.ContentType)
		head.SingleByte, err = mediatype.CheckCharset(given["charset"])
	}
	return head, err
}

func (h *Header) readDisposition(value string) error {
	kind, given, err := mime.ParseMediaType(value)
	if err != nil || kind != "form-data" || h.Name != "" || len(nameParameter.FindAllString(value, 2)) != 1 {
		return Malformed("has a part without one clear Content-Disposition")
	}
	h.Name = given["name"]
	h.fileName, h.IsFile = given["filename"]
	h.bareName, h.bareFileName = !strings.Contains(value, `="`+h.Name+`"`), !strings.Contains(value, `="`+h.fileName+`"`)
	switch {
	case h.bareName && !strings.Contains(value, "="+h.Name), strings.ContainsAny(h.Name, `"\;`):
		return Malformed("has a part with an escaped name")
	case strings.ContainsAny(h.fileName, "\r\n\x00") || nameParameter.MatchString(h.fileName):
		return Malformed("has a part whose file name could be read as a header")
	}
	return nil
}

// readType keeps only the media type and the charset of a Content-Type header. It drops a header that does not parse.
func (h *Header) readType(value string) error {
	if strings.HasPrefix(mediatype.Of(value), "multipart/") {
		return Malformed("has a part with parts of its own")
	}
	mediaType, given, _ := mime.ParseMediaType(value)
	if h.ContentType = mediaType; mediaType != "" && bareWord.MatchString(given["charset"]) {
		separator := ";"
		if strings.Contains(value, "; ") {
			separator = "; "
		}
		h.ContentType += separator + "charset=" + given["charset"]
	}
	return nil
}

// String returns the header lines, followed by the empty line that ends them.
func (h Header) String() string {
	lines := "Content-Disposition: form-data; name=" + quoteParameter(h.Name, h.bareName)
	if h.IsFile {
		lines += "; filename=" + quoteParameter(h.fileName, h.bareFileName)
	}
	if h.ContentType != "" {
		lines += crlf + "Content-Type: " + h.ContentType
	}
	return lines + crlf + crlf
}

// needsBackslash matches the characters to escape in a quoted parameter. A backslash before an ordinary character stays single, as browsers write it.
var needsBackslash = regexp.MustCompile(`"|\\(["\\]|$)`)

var addBackslashes = strings.NewReplacer(`"`, `\"`, `\`, `\\`)

func quoteParameter(text string, bare bool) string {
	if bare && bareWord.MatchString(text) {
		return text
	}
	return `"` + needsBackslash.ReplaceAllStringFunc(text, addBackslashes.Replace) + `"`
}
