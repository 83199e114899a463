package importer

import (
	"slices"
)

// readBody sets a.body to the schema of the action's request body. Instead, it sets a.opaque if the body cannot be
// checked field by field (a binary file, for example), or a.takesAny if the schema names no fields.
func (im *importer) readBody(a *action) *flaw {
	var readable, unreadable []content
	isPatch, takesNothing := false, false
	for _, c := range a.details.bodies {
		c.schema = im.flattenParts(a, c)
		if c.schema != nil && isForm(c.mediaType) {
			c.schema = im.nestForm(c.schema)
		}
		v := &outline{}
		if c.schema != nil {
			v = im.view(c.schema)
		}
		switch {
		case v.flaw != nil && len(v.members) == 0:
			return v.flaw
		case !c.isJSON() && !isForm(c.mediaType), v.binary && len(v.members) == 0:
			unreadable = append(unreadable, c)
		case holdsOperations(a, c, v):
			isPatch = true
		case (v.closed || v.unseen) && len(v.members) == 0:
			takesNothing = true
		default:
			readable = append(readable, c)
			a.upload = a.upload || isForm(c.mediaType) && slices.ContainsFunc(v.members, func(f field) bool { return im.view(f.schema).binary })
		}
	}
	a.body = im.content(a, readable)
	if isPatch && (a.body == nil || !im.view(a.body).hasNames()) {
		a.body = im.resource(a)
	}
	a.details.bodyRequired = a.details.bodyRequired && !isPatch && !takesNothing
	switch {
	case readable == nil && !isPatch && !takesNothing && unreadable != nil:
		a.opaque = true
		a.upload = slices.ContainsFunc(unreadable, func(c content) bool { return isBinary(c.mediaType) || c.schema != nil && im.view(c.schema).binary })
		im.noteOn(a.operation, uncheckedRequest, `REQUEST is "*": a body of %s cannot be checked by field`, some(mediaTypesOf(unreadable)))
	case readable == nil && !isPatch:
	case a.body != nil && len(im.view(a.body).members) > 0:
		if unreadable != nil {
			im.noteOn(a.operation, otherMedia, `left out bodies of %s: they need "*" in REQUEST`, some(mediaTypesOf(unreadable)))
		}
		if im.view(a.body).scalar {
			im.noteOn(a.operation, narrowed, `left out bodies that are a bare value: they need "*" in REQUEST`)
		}
	case a.body != nil && !im.view(a.body).isFree():
		a.body, a.opaque = nil, true
		im.noteOn(a.operation, uncheckedRequest, `REQUEST is "*": the body may be a bare value, which has no fields`)
	default:
		a.body, a.takesAny, a.opaque = nil, true, unreadable != nil
	}
	return nil
}

// holdsOperations reports whether a request body is a list of JSON Patch operations. The media type is
// not enough, because .NET also describes ordinary records as application/json-patch+json.
func holdsOperations(a *action, c content, v *outline) bool {
	members, declared := v.byName(), essence(c.mediaType) == jsonPatch
	if members["op"] != nil && members["path"] != nil {
		return declared || a.method == "PATCH" && v.list
	}
	return declared && len(members) == 0 && !v.scalar
}

// resource returns the schema of the record that a JSON Patch changes, or nil if none is described. It
// tries the request body of the PUT at the same path, the action's own response, and the GET's
// response.
func (im *importer) resource(a *action) *schema {
	var put []content
	if d := im.sibling(a, "PUT"); d != nil {
		put = slices.DeleteFunc(slices.Clone(d.bodies), func(c content) bool { return !c.isJSON() })
	}
	for _, contents := range [][]content{put, a.details.jsonReplies(), im.sibling(a, "GET").jsonReplies()} {
		s := im.content(a, contents)
		if s != nil && im.view(s).hasNames() && !holdsOperations(a, content{mediaType: jsonPatch}, im.view(s)) {
			return s
		}
	}
	return nil
}

// flattenParts returns the schema of a request body. In a multipart body, it replaces the schema of
// each object property with one that allows any value, because an object is sent as a single part and
// the gateway does not parse the content of a part.
func (im *importer) flattenParts(a *action, c content) *schema {
	if c.schema == nil || essence(c.mediaType) != multipartForm {
		return c.schema
	}
	v, changed := im.view(c.schema), false
	form := &schema{traits: v.traits, at: c.schema.at}
	for _, f := range v.members {
		if part := im.view(f.schema); !part.scalar && !part.readOnly && part.flaw == nil {
			if len(part.members) > 0 {
				im.noteOn(a.operation, looserCheck, "the fields inside the part %q are not checked", sentence(f.step.Name))
			}
			f.schema, changed = &schema{at: f.schema.at, traits: traits{kind: anyType, description: part.description, binary: part.binary}}, true
		}
		form.members = append(form.members, f.member)
	}
	if !changed {
		return c.schema
	}
	return form
}
