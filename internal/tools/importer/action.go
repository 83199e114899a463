package importer

import (
	"cmp"

	"github.com/iogate/iogate/internal/document"
)

// action is the rule for one operation.
type action struct {
	*operation
	address
	controller, name string
	details          *details

	route, upstream string   // route is empty if the gateway cannot serve the operation's own path
	params          []member // the fields of the path and the query
	paramObject     *schema  // the same, as the members of one
	body, reply     *schema  // nil where there are no fields to go by
	examples        map[*schema]*document.Node
	takesAny        bool // the request may have fields that the document does not name
	opaque          bool // the body is one that field lists cannot check
	upload          bool
	returnsList     bool

	sendable, shown   []entry
	required, ignored []string
}

func (a *action) fullName() string { return a.controller + "." + a.name }

// readContents reads an action's bodies and replies, once. A flaw there keeps the operation out.
func (im *importer) readContents(a *action) (fault *flaw) {
	if a.examples != nil {
		return nil
	}
	a.examples = map[*schema]*document.Node{}
	if a.details == nil {
		a.details, fault = a.read()
	}
	if fault != nil {
		return fault
	}
	return cmp.Or(im.readReply(a), im.readBody(a))
}

// finish makes the rest of the rule, which depends on what else is imported.
func (im *importer) finish(a *action) {
	im.addQuery(a)
	im.addPath(a)
	im.grantRequest(a)
	im.ignore(a)
}

// content returns the one schema of some bodies, and keeps their first example.
func (im *importer) content(a *action, contents []content) *schema {
	var schemas []*schema
	var example *document.Node
	for _, c := range contents {
		schemas, example = append(schemas, c.schema), cmp.Or(example, c.example)
	}
	s := im.combine(anyOf, schemas...)
	a.examples[s] = cmp.Or(a.examples[s], example)
	return s
}

// sibling returns what the operation with another method at the same path takes and gives, if there is one.
func (im *importer) sibling(a *action, method string) *details {
	if other := im.byPath[method+a.path]; other != nil {
		d, _ := other.read() // its own action notes a flaw
		return d
	}
	return nil
}
