package importer

import (
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/document"
	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/iostate"
)

// queryFields returns the action's query parameters. An object whose properties are sent as separate parameters
// is replaced by those properties. If such an object names no property, it stays in the result with spreads set.
func (im *importer) queryFields(a *action) (fields []parameter) {
	for _, p := range a.queryParameters(a.details.parameters) {
		v := im.view(p.schema)
		if !p.spreads || !v.hasNames() {
			fields = append(fields, p)
			continue
		}
		for _, f := range v.members {
			required := p.required && slices.Contains(v.required, f.step.Name)
			fields = append(fields, parameter{name: f.step.Name, schema: f.schema, required: required, declared: p.declared})
		}
	}
	return fields
}

// sharedParameter identifies a query parameter across the operations that refer to one declaration of it.
type sharedParameter struct {
	declared *document.Node
	name     string
}

// findSeparate records the declared query parameters that some action also has as a field of its body. Such a parameter is usually
// a filter, as in PATCH ?n=gte.1 with {"n":2}. It is a filter in every operation that shares the declaration, with or without a body.
func (im *importer) findSeparate(actions []*action) {
	im.separate = map[sharedParameter]bool{}
	for _, a := range actions {
		for _, p := range im.queryFields(a) {
			if p.declared != nil && im.isAlsoInBody(a, p) {
				im.separate[sharedParameter{p.declared, p.name}] = true
			}
		}
	}
}

// isAlsoInBody reports whether a client may send a field in the action's body that has the name of the query parameter p.
func (im *importer) isAlsoInBody(a *action, p parameter) bool {
	top, _ := im.nest(p.name, p.schema)
	inBody := im.memberOf(a.body, top.step)
	return inBody != nil && !im.view(inBody).readOnly && !a.details.socket
}

// addQuery adds a request field and an entry of QUERY to the action for each query parameter.
func (im *importer) addQuery(a *action) {
	var unchecked []string
	for _, p := range im.queryFields(a) {
		switch {
		case !p.spreads:
			if !im.addParameter(a, p) {
				unchecked = append(unchecked, p.name)
			}
		case a.body != nil:
			im.noteOn(a.operation, narrowed, `left out the parameter %q: it has any names, and "*" would let any body pass`, sentence(p.name))
		default:
			a.takesAny = true
			if a.buildsBody() {
				im.noteOn(a.operation, notBuilt, "the members of the parameter %q would go in the body: list their names in QUERY", sentence(p.name))
			}
		}
	}
	if a.bodyKind == iostate.BodyArray && a.paramIndex(input.ItemsField) >= 0 {
		im.noteOn(a.operation, notBuilt, "the parameter %q has the name that stands for its body", input.ItemsField)
	}
	if unchecked != nil {
		im.noteOn(a.operation, looserCheck, "%s in the query may have any value: a body has a separate field of the same name", some(unchecked))
	}
	a.query = slices.DeleteFunc(a.query, func(f iostate.QueryField) bool {
		if a.spellings[f.Name] == (spelling{dots: true, brackets: true}) && !f.Separate {
			// Under any style, the gateway would respell some of the names in a plain call.
			im.noteOn(a.operation, notBuilt, "%q is not in QUERY: its members are written with both dots and brackets", sentence(f.Name))
			return true
		}
		return !a.buildsBody() && f.Style == iostate.StyleRepeat && !f.Separate // The field goes in the query in this style anyway.
	})
	if len(a.query) > iostate.MaxQueryFields {
		a.query = a.query[:iostate.MaxQueryFields]
		im.noteOn(a.operation, notBuilt, "QUERY has only the first %d fields", iostate.MaxQueryFields)
	}
}

// addParameter adds one query parameter to the action. It reports false if the parameter is
// separate, and so loses a type, a constraint or the need to be present.
func (im *importer) addParameter(a *action, p parameter) (keepsChecks bool) {
	if !spellable(named(p.name)) {
		im.noteOn(a.operation, narrowed, "left out the parameter %q: a rule cannot spell such a name", sentence(p.name))
		return true
	}
	im.noteTextForm(a.operation, p)
	top, path := im.nest(p.name, p.schema)
	if inBody := im.memberOf(a.body, top.step); inBody != nil && im.view(inBody).readOnly {
		im.noteOn(a.operation, looserCheck, "%q is readOnly in the body, but the query parameter of that name makes it sendable", sentence(p.name))
	}
	separate := im.isAlsoInBody(a, p) || im.separate[sharedParameter{p.declared, p.name}]
	entry := iostate.QueryField{Name: top.step.Name, Style: a.styleByName(p, top.step.Name), Separate: separate}
	a.addToQuery(entry)
	v := im.view(p.schema)
	if v.list && p.name != entry.Name && strings.HasSuffix(p.name, "]") && !strings.HasSuffix(p.name, "[]") {
		im.noteOn(a.operation, notBuilt, "a list for %q would be sent as %q", sentence(p.name), sentence(p.name+"[]"))
	}
	if i := a.paramIndex(entry.Name); i < 0 {
		a.params = append(a.params, top)
	} else {
		a.params[i].schema = im.combine(anyOf, a.params[i].schema, top.schema)
	}
	// Where the body has a separate field of the same name, REQUIRED would ask for the body's field.
	isRequired := p.required && !v.readOnly
	if isRequired && (!separate || !a.buildsBody()) {
		a.required = append(a.required, spell(path))
	} else if separate && (isRequired || !v.limits.equal(limits{}) || v.kind.scalar() && v.kind != stringType) {
		return false
	}
	return true
}

// addToQuery adds an entry to the action's QUERY, which has one entry for each name. A query parameter replaces the entry of
// a form's field. Among parameters such as at and at[before], any other style wins over repeat, which is the default.
func (a *action) addToQuery(entry iostate.QueryField) {
	i := slices.IndexFunc(a.query, func(f iostate.QueryField) bool { return f.Name == entry.Name })
	if i < 0 {
		a.query = append(a.query, entry)
		return
	}
	known := &a.query[i]
	if known.Style == iostate.StyleRepeat || known.InForm && !entry.InForm {
		known.Style, known.InForm = entry.Style, entry.InForm
	}
	known.Separate = known.Separate || entry.Separate
}

// buildsBody reports whether a call that the gateway builds has a body. If not, all of the call's fields go in the query.
func (a *action) buildsBody() bool {
	return input.BuildsBody(a.method, a.bodyKind)
}

// needsEmptyQuery reports whether the rule needs the key QUERY even with no entries. Without that key, and unless BODY is array or form,
// a batch item or a step repeats its path parameters in the body, and a DELETE that the gateway builds has no body.
func (a *action) needsEmptyQuery() bool {
	isObject := a.bodyKind == "" || a.bodyKind == iostate.BodyObject
	return a.buildsBody() && isObject && (strings.Contains(a.bare, "{") || a.method == "DELETE")
}

func (a *action) isSeparate(name string) bool {
	return slices.ContainsFunc(a.query, func(f iostate.QueryField) bool { return f.Separate && f.Name == name })
}

func (a *action) paramIndex(name string) int {
	return slices.IndexFunc(a.params, func(p member) bool { return p.step == named(name) })
}
