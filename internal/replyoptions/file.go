package replyoptions

import (
	"cmp"
	"context"
	"encoding/base64"
	"slices"
	"strings"
	"unicode"

	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/escape"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/option"
	"github.com/iogate/iogate/internal/problem"
)

const maxFileName = 200 // characters

var toStandardBase64 = strings.NewReplacer("-", "+", "_", "/", "=", "")

// download returns the bytes of the base64 string at the projection.
func (s *shaper) download(ctx context.Context, value rawjson.Value) ([]byte, error) {
	value, err := s.selectFields(ctx, value)
	if err != nil {
		return nil, err
	}
	last := len(s.Projection) - 1
	parent, name := jsonedit.Get(value, s.Projection[:last]), s.Projection[last].Name
	encoded := parent.Get(name)
	if encoded.Kind() == rawjson.Absent || encoded.Kind() == rawjson.Null {
		return nil, problem.NotFound.New("the reply has no resource at the projection")
	}
	data, err := base64.RawStdEncoding.DecodeString(toStandardBase64.Replace(string(encoded.Text())))
	if err != nil || encoded.Kind() != rawjson.String {
		return nil, invalid("projection", "must name a base64 string, for download-resource")
	}
	sibling := func(suffix string) string {
		if value := parent.Get(name + suffix); value.Kind() == rawjson.String {
			return string(value.Text())
		}
		return ""
	}
	s.FileName = cmp.Or(s.FileName, sibling("_fname__"))
	s.ContentType = cmp.Or(s.ContentType, option.MediaType(sibling("_mtype__")), "application/octet-stream")
	return data, nil
}

// offerAsFile sets the type and the disposition that the options ask for.
func (s *shaper) offerAsFile() {
	if s.ContentType == "" && s.FileName == "" && !s.SaveLocally {
		return
	}
	headers := &s.reply.Header
	if s.ContentType != "" {
		headers.Set("Content-Type", s.ContentType)
	}
	disposition := "inline"
	if s.SaveLocally || !isInert(string(headers.Get("Content-Type"))) {
		disposition = "attachment"
	}
	headers.Set("Content-Disposition", disposition+fileNameParameters(s.FileName))
	headers.Set("X-Content-Type-Options", "nosniff")
}

// isInert lists the types that a browser shows without running anything as this origin.
func isInert(contentType string) bool {
	name, _, _ := strings.Cut(option.MediaType(contentType), ";")
	kind, subtype, _ := strings.Cut(name, "/")
	if kind == "image" || kind == "audio" || kind == "video" {
		return !strings.Contains(subtype, "xml") && !strings.Contains(subtype, "svg")
	}
	return slices.Contains([]string{"application/json", halJSON, "application/pdf", "text/plain", "text/csv"}, name)
}

// fileNameParameters spells a name as RFC 6266 does: in ASCII, and again in full if that lost something.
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
