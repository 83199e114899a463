package replyoptions

import (
	"cmp"
	"context"
	"encoding/base64"
	"slices"
	"strings"
	"unicode"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/escape"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/option"
	"github.com/iogate/iogate/internal/problem"
)

// maxFileName is the number of characters to which the file name of a download is truncated.
const maxFileName = 200

var toStandardBase64 = strings.NewReplacer("-", "+", "_", "/", "=", "")

// download decodes the base64 field that the projection option names, to send it as a file. For projection=photo, the file
// name and the content type default to the sibling fields photo_fname__ and photo_mtype__.
func (t *transformer) download(ctx context.Context, value rawjson.Value) ([]byte, error) {
	value, err := t.selectFields(ctx, value)
	if err != nil {
		return nil, err
	}
	last := len(t.Projection) - 1
	parent, name := jsonedit.Get(value, t.Projection[:last]), t.Projection[last].Name
	encoded := parent.Get(name)
	if encoded.Kind() == rawjson.Absent || encoded.Kind() == rawjson.Null {
		return nil, problem.NotFound.New("the reply has no resource at the projection")
	}
	data, err := base64.RawStdEncoding.DecodeString(toStandardBase64.Replace(string(encoded.Text())))
	if err != nil || encoded.Kind() != rawjson.String {
		return nil, invalid("projection", "must name a base64 string, for download-resource")
	}
	sent := []jsonedit.Edit{{Path: t.Projection, Value: encoded}}
	// orSibling returns given, or else the text of the sibling with that suffix.
	orSibling := func(given, suffix string) string {
		sibling := parent.Get(name + suffix)
		if given != "" || sibling.Kind() != rawjson.String {
			return given
		}
		sent = append(sent, jsonedit.Edit{Path: append(t.Projection[:last:last], filter.Step{Name: name + suffix}), Value: sibling})
		return string(sibling.Text())
	}
	t.FileName = orSibling(t.FileName, "_fname__")
	t.ContentType = cmp.Or(t.ContentType, option.MediaType(orSibling(t.ContentType, "_mtype__")), "application/octet-stream")
	if t.isAccounted() {
		t.edited, _ = jsonedit.SetAll(nil, sent...)
	}
	return data, nil
}

// setFileHeaders sets Content-Type and Content-Disposition from the file name, content type and save-as-file choice in the
// request's options. A content type that is not safe to display in a browser is always sent as an attachment.
func (t *transformer) setFileHeaders() {
	if t.ContentType == "" && t.FileName == "" && !t.SaveLocally {
		return
	}
	headers := &t.reply.Header
	if t.ContentType != "" {
		headers.Set("Content-Type", t.ContentType)
	}
	disposition := "inline"
	if t.SaveLocally || !isSafeInline(string(headers.Get("Content-Type"))) {
		disposition = "attachment"
	}
	headers.Set("Content-Disposition", disposition+fileNameParameters(t.FileName))
	headers.Set("X-Content-Type-Options", "nosniff")
}

// isSafeInline reports whether a browser can display the content type without running scripts in the gateway's origin.
func isSafeInline(contentType string) bool {
	name, _, _ := strings.Cut(option.MediaType(contentType), ";")
	kind, subtype, _ := strings.Cut(name, "/")
	if kind == "image" || kind == "audio" || kind == "video" {
		return !strings.Contains(subtype, "xml") && !strings.Contains(subtype, "svg")
	}
	return slices.Contains([]string{"application/json", halJSON, "application/pdf", "text/plain", "text/csv"}, name)
}

// fileNameParameters returns the Content-Disposition parameters for a file name (RFC 6266). The filename parameter has
// only safe ASCII characters. If other characters had to be replaced, filename* carries the name in UTF-8.
func fileNameParameters(name string) string {
	letters := []rune(strings.Map(func(r rune) rune {
		if r == '/' || r == '\\' || unicode.IsControl(r) || unicode.Is(unicode.Bidi_Control, r) {
			return '_'
		}
		return r
	}, name))
	name = string(letters[:min(len(letters), maxFileName)])
	if name == "" {
		return ""
	}
	plain := strings.Map(func(r rune) rune {
		if r > '~' || r == '"' || r == '%' || r == ';' {
			return '_'
		}
		return r
	}, name)
	parameters := []byte(`; filename="` + plain + `"`)
	if plain == name {
		return string(parameters)
	}
	parameters = append(parameters, "; filename*=UTF-8''"...)
	return string(escape.Append(parameters, name, func(c byte) bool { return !escape.Alphanumeric(c) && c != '.' && c != '-' && c != '_' }))
}
