package importer

import (
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/collect"
)

// maxRequiredVisits limits how many nested fields are visited in the search for required fields.
const maxRequiredVisits = 500

// addQuery adds a request field to the action for each query parameter.
func (im *importer) addQuery(a *action) {
	for _, p := range a.queryParameters(a.details.parameters) {
		v := im.view(p.schema)
		switch {
		case !p.spreads:
			im.addParameter(a, p.name, p.schema, p.required)
		case v.hasNames():
			for _, f := range v.members {
				im.addParameter(a, f.step.Name, f.schema, p.required && slices.Contains(v.required, f.step.Name))
			}
		case a.body == nil:
			a.takesAny = true
		default:
			im.noteOn(a.operation, narrowed, `left out the parameter %q: it has any names, and "*" would let any body pass`, sentence(p.name))
		}
	}
}

func (im *importer) addParameter(a *action, name string, s *schema, required bool) {
	if !spellable(named(name)) {
		im.noteOn(a.operation, narrowed, "left out the parameter %q: a rule cannot spell such a name", sentence(name))
		return
	}
	top, path := im.nest(name, s)
	if inBody := im.memberOf(a.body, top.step); inBody != nil && im.view(inBody).readOnly {
		im.noteOn(a.operation, looserCheck, "%q is readOnly in the body, but the query parameter of that name makes it sendable", sentence(name))
	} else if inBody != nil {
		im.noteOn(a.operation, notCarried, "%q is in the query and in the body; a call that sends both must give them one value", sentence(name))
	}
	i := a.paramIndex(top.step.Name)
	if i < 0 {
		a.params = append(a.params, top)
	} else {
		a.params[i].schema = im.combine(anyOf, a.params[i].schema, top.schema)
	}
	if required && !im.view(s).readOnly {
		a.required = append(a.required, spell(path))
	}
}

func (a *action) paramIndex(name string) int {
	return slices.IndexFunc(a.params, func(p member) bool { return p.step == named(name) })
}

// grantRequest builds the action's REQUEST list: first the parameters, then the fields of the request
// body.
func (im *importer) grantRequest(a *action) {
	l := &lister{graph: im.graph, direction: sent, owner: a.fullName() + ".request"}
	grantsAll := a.takesAny || a.opaque
	if grantsAll {
		l.entries = []entry{everything}
		// When REQUEST is "*", the gateway reads a parameter name such as a.b or a[b] as a nested field, so it would
		// never find a required field whose literal name contains a dot or a bracket.
		a.required = slices.DeleteFunc(a.required, func(path string) bool { return strings.ContainsAny(path, `\[`) })
	}
	if a.takesAny {
		im.noteOn(a.operation, uncheckedRequest, `REQUEST is "*": it may have fields that the document does not name`)
	}
	for _, p := range a.params {
		path := filter.Path{p.step}
		switch inBody := im.memberOf(a.body, p.step); {
		case grantsAll: // List the parameter as well as "*". Otherwise the gateway could mistake it for one of its own options, such as ?fields=.
			l.entries = append(l.entries, entry{path: spell(path)})
		case inBody != nil && len(im.view(inBody).members) > 0 && len(im.view(p.schema).members) == 0:
			l.entries = append(l.entries, entry{path: spell(path), scalars: true})
		default:
			l.addMember(p.schema, path)
		}
	}
	if a.body != nil {
		l.addObject(a.body, nil)
		im.requireBody(a)
	}
	a.sendable, a.required = collect.Distinct(l.entries), collect.Distinct(a.required)
}

// requireBody adds to the rule's REQUIRED list the fields that every valid request body has. It skips fields that may
// be null, and fields inside an optional body or a list, because the gateway would then refuse valid requests.
func (im *importer) requireBody(a *action) {
	isAlwaysObject := func(v *outline) bool { return !v.list && !v.nullable && !v.scalar }
	if !a.details.bodyRequired || !isAlwaysObject(im.view(a.body)) {
		return
	}
	im.walk(a.body, nil, maxRequiredVisits, func(p *place) bool {
		v, step := im.view(p.schema), p.path[len(p.path)-1]
		if step.Any || v.nullable || !slices.Contains(im.view(p.outer.schema).required, step.Name) || !im.grantsAny(p.schema, sent) {
			return false
		}
		a.required = append(a.required, spell(p.path))
		return isAlwaysObject(v)
	})
}
