package importer

import (
	"strings"

	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/lib/collect"
)

const (
	jsonType      = input.JSON
	jsonPatch     = "application/json-patch+json"
	multipartForm = "multipart/form-data"
)

func essence(mediaType string) string {
	mediaType, _, _ = strings.Cut(mediaType, ";")
	return strings.ToLower(strings.TrimSpace(mediaType))
}

// isJSON reports whether the body is JSON. The media types */* and application/* count as JSON if they have a schema,
// because OpenAPI generators write such a wildcard when the source code names no media type.
func (c content) isJSON() bool {
	mediaType := essence(c.mediaType)
	return input.IsJSON(mediaType) || (mediaType == "*/*" || mediaType == "application/*") && c.schema != nil
}

// isJSONReply is like isJSON, but also accepts nonstandard JSON media types such as text/json. The
// gateway filters a JSON response whatever its Content-Type is.
func (c content) isJSONReply() bool {
	mediaType := essence(c.mediaType)
	return c.isJSON() || strings.HasSuffix(mediaType, "/json") || strings.HasSuffix(mediaType, "/x-json") || strings.Contains(mediaType, "-json-")
}

func isForm(mediaType string) bool {
	return essence(mediaType) == input.Form || essence(mediaType) == multipartForm
}

func isBinary(mediaType string) bool {
	mediaType = essence(mediaType)
	return !strings.HasPrefix(mediaType, "text/") && !strings.HasSuffix(mediaType, "xml") && !strings.HasSuffix(mediaType, "yaml")
}

// mediaTypesOf returns the distinct media types of the bodies, or nil if there are no bodies.
func mediaTypesOf(contents []content) []string {
	return collect.Distinct(collect.Map(contents, func(c content) string { return c.mediaType }))
}
