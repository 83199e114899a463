package importer

import (
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/collect"
	"github.com/iogate/iogate/internal/sensitive"
)

// maxRequiredVisits limits how many nested fields are visited in the search for required fields.
const maxRequiredVisits = 500

// grantRequest builds the action's REQUEST list: first the parameters, then the fields of the request
// body.
func (im *importer) grantRequest(a *action) {
	l := &lister{graph: im.graph, direction: sent, owner: a.fullName() + ".request", top: a.resource()}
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
		if !a.isSeparate(p.step.Name) {
			l.addMark(path, p.schema, im.classOf(p, l.top), sensitive.None)
		}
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
	a.sendable, a.sendableMarks, a.required = collect.Distinct(l.entries), l.marks, collect.Distinct(a.required)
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
