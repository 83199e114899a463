package compose

import (
	"maps"
	"mime"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/internal/source"
)

// readEnvelope returns the request's body, a JSON object.
func (r *run) readEnvelope(example string) (rawjson.Value, error) {
	limit, length := int(r.limits.RequestBody), r.outer.Body.Length()
	if mediaType, _, _ := mime.ParseMediaType(r.outer.ContentType); length != 0 && length <= limit && !input.IsJSON(mediaType) {
		return nil, problem.UnsupportedMediaType.New("the body must be sent as application/json")
	}
	body, err := r.outer.Body.ReadAll(limit)
	if err != nil {
		return nil, err
	}
	const wrapping = 3 // levels that the envelope puts around a call's fields
	depth := r.limits.Depth + wrapping
	envelope, err := input.ParseJSON(body, depth)
	if err != nil && len(body) > 0 {
		var stillBad error
		if envelope, stillBad = input.ParseJSON(requote(body), depth); stillBad != nil {
			return nil, err
		}
		if !r.pipeline.Config.Enforce.LenientJSON {
			return nil, problem.Malformed.New(`the body has single quotes or none where JSON needs double quotes; mend it, or set enforce.lenientJSON`)
		}
	}
	if envelope.Kind() != rawjson.Object {
		return nil, problem.Malformed.New("the body must be a JSON object, as in %s", example)
	}
	return envelope, input.CheckDistinct(envelope)
}

// reader takes a member's value, or says what it must be.
type reader func(rawjson.Value) (mustBe string)

// readObject hands each member that is not null to its reader. A key with none is refused.
func readObject(object rawjson.Value, what string, readers map[string]reader) error {
	if object.Kind() != rawjson.Object {
		return problem.Malformed.New("%s must be an object", what)
	}
	for key, value := range object.Members() {
		name := problem.Clip(string(key.Text()))
		read := readers[name]
		if read == nil {
			return problem.FieldNotAllowed.New("%s has the unknown key %q%s", what, name, source.Suggest(name, slices.Collect(maps.Keys(readers)))).About(name)
		}
		if value.Kind() == rawjson.Null {
			continue
		}
		if mustBe := read(value); mustBe != "" {
			return problem.InvalidValue.New("%s must be %s", name, mustBe).About(name)
		}
	}
	return nil
}

func flag(into *bool) reader {
	return func(value rawjson.Value) string {
		text := strings.ToLower(string(value.Text()))
		*into = text == "true"
		if !*into && text != "false" {
			return "true or false"
		}
		return ""
	}
}

// word reads a string: any, or one of the choices.
func word(into *string, choices ...string) reader {
	return func(value rawjson.Value) string {
		text := string(value.Text())
		switch {
		case value.Kind() != rawjson.String:
			return "a string"
		case choices != nil && !slices.Contains(choices, text):
			return "one of " + strings.Join(choices, ", ")
		case *into != "" && *into != text:
			return "the same in both of its spellings"
		}
		*into = text
		return ""
	}
}

func ofKind(into *rawjson.Value, kind rawjson.Kind, name string) reader {
	return func(value rawjson.Value) string {
		*into = value
		if value.Kind() != kind {
			return name
		}
		return ""
	}
}

func object(into *rawjson.Value) reader { return ofKind(into, rawjson.Object, "an object") }
func list(into *rawjson.Value) reader   { return ofKind(into, rawjson.Array, "a list") }

// elements returns those of a list that must have from one to most.
func elements(list rawjson.Value, name string, most int, setting string) ([]rawjson.Value, error) {
	var all []rawjson.Value
	for element := range list.Elements() {
		all = append(all, element)
		if len(all) > most {
			return nil, problem.TooMany.New("%s has more than %d entries%s", name, most, setting)
		}
	}
	if all == nil {
		return nil, problem.MissingField.New("%s needs at least one entry", name).About(name)
	}
	return all, nil
}

// checkID holds an id that did not come in the URL to the URL's rule.
func checkID(id string) error {
	if id != "" && !route.IsSegment(id) {
		return problem.InvalidValue.New(`id goes into a path, so it cannot be "." or ".."`).About("id")
	}
	return nil
}
