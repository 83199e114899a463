package input

import (
	"mime"
	"regexp"
	"slices"
	"strings"
)

// maxPartText bounds a part's name, file name and type. PHP cuts a header of over 5 KiB in two.
const maxPartText = 1 << 10

var (
	nameParameter = regexp.MustCompile(`(?i)\bname\s*[*=]`)
	bareWord      = regexp.MustCompile(`^[0-9A-Za-z_.-]+$`)
)

// partHead is all that is kept of the headers of a part.
type partHead struct {
	name, fileName, contentType string
	isFile                      bool
	singleByte                  bool // it is text in another charset than UTF-8

	// A word that came without quotes goes on without them, so that an upload does not grow.
	bareName, bareFileName bool
}

func readPartHead(lines string) (head partHead, err error) {
	for line := range strings.SplitSeq(strings.TrimSuffix(lines, crlf+crlf), crlf) {
		name, value, ok := strings.Cut(line, ":")
		if !ok || strings.ContainsAny(name, " \t") || strings.ContainsAny(line, "\r\n\x00") {
			return head, malformedParts("has a part with a broken header")
		}
		switch value = strings.TrimSpace(value); strings.ToLower(name) {
		case "content-disposition":
			err = head.readDisposition(value)
		case "content-type":
			err = head.readType(value)
		case "content-transfer-encoding":
			if !slices.Contains([]string{"binary", "8bit", "7bit"}, strings.ToLower(value)) {
				err = malformedParts("has a part with a Content-Transfer-Encoding")
			}
		}
		if err != nil {
			return head, err
		}
	}
	_, given, _ := mime.ParseMediaType(head.contentType)
	switch {
	case head.name == "":
		return head, malformedParts("has a part without a name")
	case max(len(head.name), len(head.fileName), len(head.contentType)) > maxPartText:
		return head, malformedParts("has a part whose name, file name or type is over 1 KiB")
	case !head.isFile && !asciiSupersets[strings.ToLower(given["charset"])]:
		return head, uncheckableCharset(given["charset"])
	}
	head.singleByte = !head.isFile && isSingleByte(given["charset"])
	return head, nil
}

func (h *partHead) readDisposition(value string) error {
	kind, given, err := mime.ParseMediaType(value)
	if err != nil || kind != "form-data" || h.name != "" || len(nameParameter.FindAllString(value, 2)) != 1 {
		return malformedParts("has a part without one clear Content-Disposition")
	}
	h.name = given["name"]
	h.fileName, h.isFile = given["filename"]
	h.bareName, h.bareFileName = !strings.Contains(value, `="`+h.name+`"`), !strings.Contains(value, `="`+h.fileName+`"`)
	switch {
	case h.bareName && !strings.Contains(value, "="+h.name), strings.ContainsAny(h.name, `"\;`):
		return malformedParts("has a part with an escaped name")
	case strings.ContainsAny(h.fileName, "\r\n\x00") || nameParameter.MatchString(h.fileName):
		return malformedParts("has a part whose file name could be read as a header")
	}
	return nil
}

// readType keeps the media type and the charset. A type that does not parse is left out.
func (h *partHead) readType(value string) error {
	if strings.HasPrefix(essence(value), "multipart/") {
		return malformedParts("has a part with parts of its own")
	}
	mediaType, given, _ := mime.ParseMediaType(value)
	if h.contentType = mediaType; mediaType != "" && bareWord.MatchString(given["charset"]) {
		joint := ";"
		if strings.Contains(value, "; ") {
			joint = "; "
		}
		h.contentType += joint + "charset=" + given["charset"]
	}
	return nil
}

// String writes the headers, and the empty line after them.
func (h partHead) String() string {
	lines := "Content-Disposition: form-data; name=" + quoteParameter(h.name, h.bareName)
	if h.isFile {
		lines += "; filename=" + quoteParameter(h.fileName, h.bareFileName)
	}
	if h.contentType != "" {
		lines += crlf + "Content-Type: " + h.contentType
	}
	return lines + crlf + crlf
}

// A backslash before a letter stays single, as browsers write it.
var needsBackslash = regexp.MustCompile(`"|\\(["\\]|$)`)

var addBackslashes = strings.NewReplacer(`"`, `\"`, `\`, `\\`)

func quoteParameter(text string, bare bool) string {
	if bare && bareWord.MatchString(text) {
		return text
	}
	return `"` + needsBackslash.ReplaceAllStringFunc(text, addBackslashes.Replace) + `"`
}
