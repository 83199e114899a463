// Package envelope reads the bodies that are the gateway's own to understand, such as a batch or a dialect's query.
package envelope

import (
	"maps"
	"mime"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/inbound"
	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/source"
)

// Wrapping is the most levels that an envelope puts around a call's fields.
const Wrapping = 3

// Read returns a body that is sent as JSON, unparsed.
func Read(body inbound.Body, contentType string, limit int) ([]byte, error) {
	length := body.Length()
	if mediaType, _, _ := mime.ParseMediaType(contentType); length != 0 && length <= limit && !input.IsJSON(mediaType) {
		return nil, problem.UnsupportedMediaType.New("the body must be sent as application/json")
	}
	return body.ReadAll(limit)
}

// Parse returns a body as JSON in which no object has a key twice.
func Parse(body []byte, depth int) (rawjson.Value, error) {
	value, err := input.ParseJSON(body, depth)
	if err != nil {
		return nil, err
	}
	return value, input.CheckDistinct(value)
}

// Reader takes a member's value, or says what it must be.
type Reader func(rawjson.Value) (mustBe string)

// Readers holds the reader of each key that an object may have.
type Readers map[string]Reader

// ReadObject hands each member that is not null to its reader. A key with none is refused.
func ReadObject(object rawjson.Value, what string, readers Readers) error {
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

// Flag reads true or false, bare or as a string.
func Flag(into *bool) Reader {
	return func(value rawjson.Value) string {
		text := strings.ToLower(string(value.Text()))
		*into = text == "true"
		if !*into && text != "false" {
			return "true or false"
		}
		return ""
	}
}

// Word reads a string: any, or one of the choices.
func Word(into *string, choices ...string) Reader {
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

func ofKind(into *rawjson.Value, kind rawjson.Kind, name string) Reader {
	return func(value rawjson.Value) string {
		*into = value
		if value.Kind() != kind {
			return name
		}
		return ""
	}
}

// Any reads a value of any kind.
func Any(into *rawjson.Value) Reader {
	return func(value rawjson.Value) string {
		*into = value
		return ""
	}
}

// Object reads an object.
func Object(into *rawjson.Value) Reader { return ofKind(into, rawjson.Object, "an object") }

// List reads a list.
func List(into *rawjson.Value) Reader { return ofKind(into, rawjson.Array, "a list") }

// Elements returns those of a list that must have from one to most.
func Elements(list rawjson.Value, name string, most int, setting string) ([]rawjson.Value, error) {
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
