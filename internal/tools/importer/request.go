package importer

import (
	"cmp"
	"slices"
	"strings"

	"github.com/getkin/kin-openapi/openapi3"

	"github.com/iogate/iogate/internal/input"
)

const multipartForm = "multipart/form-data"

func essence(mediaType string) string {
	mediaType, _, _ = strings.Cut(mediaType, ";")
	return strings.ToLower(strings.TrimSpace(mediaType))
}

// carriesJSON takes a wildcard for JSON too if it has a schema: generators write one where the code names no type.
func carriesJSON(mediaType string, media *openapi3.MediaType) bool {
	mediaType = essence(mediaType)
	return input.IsJSON(mediaType) || (mediaType == "*/*" || mediaType == "application/*") && media.Schema != nil
}

func firstExample(example any, examples openapi3.Examples) any {
	for _, name := range sortedKeys(examples) {
		if ref := examples[name]; example == nil && ref != nil && ref.Value != nil {
			example = ref.Value.Value
		}
	}
	return example
}

func (im *importer) content(media *openapi3.MediaType, d direction) (*field, error) {
	f, err := im.schemas.expand(media.Schema, d)
	if err == nil {
		f.open = f.freeForm()
		f.illustrate(firstExample(media.Example, media.Examples))
	}
	return f, err
}

func (im *importer) readRequest(a *action) error {
	if body := a.RequestBody; body != nil && body.Value != nil {
		if err := im.readBody(a, body.Value); err != nil {
			return err
		}
	}
	inPath, unchecked := map[string]*field{}, map[string][]string{}
	for _, p := range a.parameters() {
		if p.In != openapi3.ParameterInPath && p.In != openapi3.ParameterInQuery {
			unchecked[p.In] = append(unchecked[p.In], p.Name)
			continue
		}
		f, err := im.content(&openapi3.MediaType{Schema: p.Schema, Example: p.Example, Examples: p.Examples}, sent)
		if err != nil {
			return err
		}
		f.description = cmp.Or(p.Description, f.description)
		if p.In == openapi3.ParameterInPath {
			inPath[p.Name] = asSegment(p, f)
		} else {
			im.addQuery(a, p, f)
		}
	}
	for _, place := range sortedKeys(unchecked) {
		im.noteOn(a.operation, "left out the %s parameters %s: rules do not check those", sentence(place), some(unchecked[place]))
	}
	im.addPath(a, inPath)
	return nil
}

// asText is a field that comes as one piece of text, whatever that spells.
func asText(f *field) *field {
	return &field{kind: stringType, scalar: true, description: f.description}
}

func asSegment(p *openapi3.Parameter, f *field) *field {
	if !f.kind.scalar() || p.Style == openapi3.SerializationLabel || p.Style == openapi3.SerializationMatrix {
		return asText(f)
	}
	return f
}

func (im *importer) addQuery(a *action, p *openapi3.Parameter, f *field) {
	object := f.kind == mapType && p.Style != openapi3.SerializationDeepObject
	switch {
	case len(p.Content) > 0, object && p.Explode != nil && !*p.Explode:
		f = asText(f)
	case object:
		a.request.open = a.request.open || f.open
		for _, step := range f.steps() {
			im.addParameter(a, step.Name, f.members[step], p.Required && slices.Contains(f.required, step.Name))
		}
		return
	case p.AllowEmptyValue && f.kind.scalar():
		f.kind = stringType
	}
	im.addParameter(a, p.Name, f, p.Required)
}

func (im *importer) addParameter(a *action, name string, f *field, required bool) {
	if known := a.request.members[named(name)]; known != nil && known.hidden {
		delete(a.request.members, named(name))
		im.noteOn(a.operation, "%q is readOnly in the body, but the query parameter of that name makes it sendable", name)
	} else if known != nil {
		im.noteOn(a.operation, "%q is in the query and in the body; a call that sends both must give them one value", name)
	}
	f.nullable = false
	a.request.add(named(name), f, (*field).or)
	if required {
		a.request.required = append(a.request.required, name)
	}
}

func (im *importer) readBody(a *action, body *openapi3.RequestBody) error {
	var fields *field
	var unreadable []string
	for _, mediaType := range sortedKeys(body.Content) {
		media, kind := cmp.Or(body.Content[mediaType], &openapi3.MediaType{}), essence(mediaType)
		if !carriesJSON(mediaType, media) && kind != input.Form && kind != multipartForm {
			unreadable = append(unreadable, mediaType)
			continue
		}
		f, err := im.content(media, sent)
		if err != nil {
			return err
		}
		if f.binary && len(f.members) == 0 {
			unreadable = append(unreadable, mediaType)
			continue
		}
		if kind == multipartForm {
			im.flattenParts(a, f)
		}
		a.upload = a.upload || !input.IsJSON(kind) && f.anyInside(func(part *field) bool { return part.binary })
		fields = either(fields, f)
	}
	switch {
	case fields == nil && unreadable != nil:
		a.opaqueRequest, a.upload = true, slices.ContainsFunc(unreadable, isBinary) || hasBinarySchema(body.Content)
		im.noteOn(a.operation, `REQUEST is "*": a body of %s cannot be checked by field`, some(unreadable))
		return nil
	case fields == nil:
		return nil
	case unreadable != nil:
		im.noteOn(a.operation, `left out bodies of %s: they need "*" in REQUEST`, some(unreadable))
	}
	// REQUIRED would refuse an absent body, and an empty list.
	if !body.Required || fields.list || fields.nullable || fields.scalar {
		fields.required = nil
	}
	a.request.members, a.request.required, a.request.open, a.opaqueRequest = fields.members, fields.required, fields.open, fields.scalar
	if fields.scalar && !fields.hides() {
		im.noteOn(a.operation, `REQUEST is "*": the body may be a bare value, which has no fields`)
	}
	return nil
}

// flattenParts frees each object of its members: it comes as one part, which the gateway does not look into.
func (im *importer) flattenParts(a *action, form *field) {
	for _, step := range form.steps() {
		if part := form.members[step]; !part.kind.scalar() && !part.scalar {
			if part.hides() {
				im.noteOn(a.operation, "the readOnly fields inside the part %q cannot be refused", step.Name)
			}
			part.kind, part.members, part.required = anyType, nil, nil
		}
	}
}

func isBinary(mediaType string) bool {
	mediaType = essence(mediaType)
	return !strings.HasPrefix(mediaType, "text/") && !strings.HasSuffix(mediaType, "xml") && !strings.HasSuffix(mediaType, "yaml")
}

func hasBinarySchema(content openapi3.Content) bool {
	for _, media := range content {
		if media != nil && media.Schema != nil && media.Schema.Value != nil && outline(media.Schema.Value).binary {
			return true
		}
	}
	return false
}
