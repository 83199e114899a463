package input

import (
	"cmp"
	"errors"
	"io"
	"mime"
	"strings"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/decimal"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/route"
)

// The media types that the check can read.
const (
	JSON      = "application/json"
	Form      = "application/x-www-form-urlencoded"
	multipart = "multipart/form-data"
)

// IsJSON reports whether a media type, in lower case and without parameters, is JSON.
func IsJSON(mediaType string) bool { return mediaType == JSON || strings.HasSuffix(mediaType, "+json") }

// Streams reports whether a body of that type can be checked as it passes. JSON and forms must be held whole.
func Streams(contentType string) bool {
	mediaType := essence(contentType)
	return !IsJSON(mediaType) && mediaType != Form
}

// SaysJSON reports whether a Content-Type names JSON.
func SaysJSON(contentType string) bool { return IsJSON(essence(contentType)) }

// IsMultipart reports whether a body of that type has parts.
func IsMultipart(contentType string) bool { return essence(contentType) == multipart }

func (c *Checked) addBody(in Request) error {
	c.ContentType, c.Body = in.ContentType, in.Body
	mediaType, boundary, err := c.readContentType()
	switch {
	case err != nil:
		return err
	case c.rules.Body != "" && mediaType != "" && c.rules.Body != bodyKind(mediaType, in.Body):
		return wrongBody[c.rules.Body]
	case mediaType == "" && in.Stream != nil:
		stream := in.Stream // or all of in would move to the heap, for every body
		c.StreamLength = in.StreamLength
		c.Stream = func(w io.Writer) error {
			_, err := io.Copy(w, stream)
			return err
		}
	case mediaType == Form:
		c.form = Form
		return c.addParams(route.Params(string(in.Body)), fromForm)
	case mediaType == multipart:
		c.form = multipart
		return c.addParts(in, boundary)
	case mediaType != "":
		return c.addJSON(in.Body, mediaType)
	}
	return nil
}

var wrongBody = map[string]error{
	"object": problem.Malformed.New("the body of this action must be one object"),
	"array":  problem.Malformed.New("the body of this action must be a JSON array"),
}

// IsWrongBody reports whether a refusal is BODY's.
func IsWrongBody(err error) bool {
	return errors.Is(err, wrongBody["object"]) || errors.Is(err, wrongBody["array"])
}

// bodyKind names a body as BODY does. A form is an object.
func bodyKind(mediaType string, body []byte) string {
	text := rawjson.TrimBOM(body)
	switch first := rawjson.At(text, rawjson.SkipSpace(text, 0)); {
	case !IsJSON(mediaType) || first == '{':
		return "object"
	case first == '[':
		return "array"
	}
	return ""
}

// essence returns a content type as a lenient parser reads it, whatever follows the media type.
func essence(contentType string) string {
	contentType = strings.TrimSpace(contentType)
	return strings.ToLower(contentType[:strings.IndexAny(contentType+";", ";, \t")])
}

// readContentType writes the type afresh, so that the backend cannot read it
// as another. It returns no media type for a body that passes unread.
func (c *Checked) readContentType() (mediaType, boundary string, err error) {
	if c.ContentType == JSON {
		return JSON, "", nil
	}
	mediaType, given, err := mime.ParseMediaType(c.ContentType)
	if err != nil && c.rules.Fields == filter.Everything {
		mediaType, given, err = essence(c.ContentType), nil, nil // or a broken header would let a form pass unread
	}
	if err != nil || !IsJSON(mediaType) && mediaType != Form && mediaType != multipart {
		if c.rules.Fields == filter.Everything && (c.rules.Watched == nil && c.rules.Limits == nil && c.rules.Body == "" || c.rules.TakesFiles) {
			return "", "", nil
		}
		return "", "", problem.UnsupportedMediaType.New("the body's Content-Type is %s; send JSON, a form or multipart/form-data",
			cmp.Or(problem.Clip(c.ContentType), "missing"))
	}
	if !asciiSupersets[strings.ToLower(given["charset"])] {
		return "", "", uncheckableCharset(given["charset"])
	}
	c.singleByte = isSingleByte(given["charset"])
	kept := map[string]string{}
	for name, value := range given {
		if name == "charset" || name == "boundary" && mediaType == multipart || (name == "version" || name == "v") && decimal.IsUnsigned(value) {
			kept[name] = value
		}
	}
	c.ContentType = mime.FormatMediaType(mediaType, kept)
	if mediaType == multipart {
		err = checkBoundary(kept["boundary"])
	}
	return mediaType, kept["boundary"], err
}
