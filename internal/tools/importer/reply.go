package importer

import (
	"cmp"
	"slices"
	"strings"

	"github.com/getkin/kin-openapi/openapi3"
)

// successes returns the statuses whose replies the gateway filters.
func successes(responses map[string]*openapi3.ResponseRef) []string {
	statuses := slices.DeleteFunc(sortedKeys(responses), func(status string) bool { return !strings.HasPrefix(status, "2") })
	if len(statuses) == 0 {
		return []string{"default"}
	}
	return statuses
}

func (im *importer) readReply(a *action) error {
	responses := a.Responses.Map()
	for _, status := range successes(responses) {
		if ref := responses[status]; ref != nil && ref.Value != nil {
			if err := im.readResponse(a, ref.Value); err != nil {
				return err
			}
		}
	}
	switch {
	case a.reply != nil || responses["204"] != nil:
	case a.method == "GET":
		a.reply = &field{open: true}
	case responses["200"] != nil:
		im.noteOn(a.operation, "its reply is not described, so callers get no body")
	}
	return nil
}

func (im *importer) readResponse(a *action, response *openapi3.Response) error {
	var fields *field
	var unreadable []string
	for _, mediaType := range sortedKeys(response.Content) {
		media := cmp.Or(response.Content[mediaType], &openapi3.MediaType{})
		if !carriesJSON(mediaType, media) && essence(mediaType) != "text/json" {
			unreadable = append(unreadable, mediaType)
			continue
		}
		f, err := im.content(media, shown)
		if err != nil {
			return err
		}
		fields = either(fields, f)
	}
	switch {
	case unreadable == nil:
	case fields == nil:
		fields = &field{kind: stringType, scalar: true}
	case !fields.scalar && !fields.open:
		im.noteOn(a.operation, `left out replies of %s: they need "*" in RESPONSE`, some(unreadable))
	}
	if len(response.Links) > 0 {
		im.noteOn(a.operation, "left out the links %s: RELATIONS can stand in for them", some(sortedKeys(response.Links)))
	}
	a.reply = either(a.reply, fields)
	return nil
}
