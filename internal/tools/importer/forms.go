package importer

import (
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/document"
	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/iostate"
)

// encoding is an entry of a form's encoding object, which says how one field is written.
type encoding struct {
	serialization        // the zero value if the entry has neither style nor explode
	mediaType     string // the entry's contentType, or ""
}

func (r *reader) encodings(n *document.Node) map[string]encoding {
	table, fault := r.byName(n)
	r.noteFlaw(fault, "it is ignored")
	all := map[string]encoding{}
	for _, given := range table.Children() {
		entry := r.optional(given)
		e := encoding{mediaType: r.text(entry.Child("contentType"))}
		if entry.HasAny("style", "explode", "allowReserved") {
			e.serialization = r.styleOf(entry)
		}
		all[given.Key] = e
	}
	return all
}

// readForm returns the schema of a form or multipart body as the gateway parses that body, and
// adds an entry to the action's QUERY for each field whose style is not the default.
func (im *importer) readForm(a *action, c content) *schema {
	v := im.view(c.schema)
	form, changed := &schema{traits: v.traits, at: c.schema.at}, false
	for _, f := range v.members {
		p := im.formField(a, c, f.member)
		changed = changed || p.schema != f.schema || p.spreads
		if inner := im.view(p.schema); p.spreads && inner.hasNames() {
			form.required = slices.DeleteFunc(slices.Clone(form.required), func(name string) bool { return name == p.name })
			for _, m := range inner.members {
				form.members = append(form.members, m.member)
			}
			continue
		} else if p.spreads {
			im.noteOn(a.operation, narrowed, `left out the members of %q: they are fields of the form with any names, and need "*" in REQUEST`, sentence(p.name))
		}
		form.members = append(form.members, member{f.step, p.schema})
		top, _ := im.nest(p.name, p.schema)
		if style := a.styleByName(p, top.step.Name); style != iostate.StyleRepeat && !f.step.Any && spellable(top.step) {
			a.addToQuery(iostate.QueryField{Name: top.step.Name, Style: style, InForm: true})
		}
	}
	if !changed {
		form = c.schema
	}
	return im.nestForm(form)
}

// formField returns one field of a form or multipart body, with its encoding applied.
func (im *importer) formField(a *action, c content, m member) parameter {
	p := parameter{name: m.step.Name, schema: m.schema, style: c.styles[m.step.Name]}
	v, e := im.view(m.schema), c.encodings[p.name]
	own := &schema{at: m.schema.at, traits: traits{description: v.description, example: v.example, nullable: v.nullable, sensitive: v.sensitive, declared: v.declared}}
	isJSON := serializedAs(e.mediaType).style == jsonText
	switch isPart := essence(c.mediaType) == multipartForm; {
	case v.readOnly || v.flaw != nil:
	case e.style != "":
		im.serialize(&p, m.schema, own, e.serialization)
	case isPart && (!v.scalar || isJSON || namesFile(e.mediaType)):
		// An object or JSON text is sent as a single part, and the gateway does not parse the content of a part.
		if len(v.members) > 0 {
			im.noteOn(a.operation, looserCheck, "the fields inside the part %q are not checked", sentence(p.name))
		}
		p.schema = &schema{at: own.at, traits: traits{kind: anyType, description: v.description, binary: v.binary || namesFile(e.mediaType)}}
	case isJSON:
		im.serialize(&p, m.schema, own, serializedAs(e.mediaType))
	}
	// QUERY has one entry for a name. If the query has the name too, the form's field cannot have a style.
	inQuery := slices.ContainsFunc(a.details.parameters, func(other parameter) bool { return !other.inPath && other.name == p.name })
	if inQuery && p.style == iostate.StyleCommas {
		p.schema, p.style = own, iostate.StyleRepeat
		p.takeAsText("with its values separated by commas")
	} else if inQuery && p.style == iostate.StyleJSON {
		p.schema, p.style, own.all = own, iostate.StyleRepeat, nil
		p.takeAsText("as JSON")
	}
	im.noteTextForm(a.operation, p)
	return p
}

// noteUnstyled reports the objects in the action's form for which the document gives no spelling.
// OpenAPI's default is JSON text, but many backends that such documents describe read a[b] or a.b instead.
func (im *importer) noteUnstyled(a *action) {
	if a.body == nil {
		return
	}
	for _, f := range im.view(a.body).members {
		v, name := im.view(f.schema), f.step.Name
		hasStyle := a.spellings[name].dots || slices.ContainsFunc(a.query, func(q iostate.QueryField) bool { return q.Name == name })
		if (v.kind == mapType || len(v.members) > 0) && !v.readOnly && !hasStyle {
			im.noteOn(a.operation, notBuilt, "the form has no encoding for the object %q, so its members are joined with dots; QUERY can give another style", sentence(name))
		}
	}
}

// namesFile reports whether the contentType of a part, which may list several media types, is that of a binary file.
func namesFile(mediaTypes string) bool {
	first, _, _ := strings.Cut(mediaTypes, ",")
	return first != "" && isBinary(first) && !input.IsJSON(essence(first)) && !isForm(first)
}
