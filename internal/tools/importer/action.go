package importer

import (
	"cmp"

	"github.com/iogate/iogate/internal/document"
	"github.com/iogate/iogate/iostate"
)

// action holds everything that is needed to write the rule for one operation.
type action struct {
	*operation
	address
	controller, name string
	details          *details

	route, upstream string   // the values of the rule's PATH and UPSTREAM keys; route is empty if the operation's path is not a valid PATH
	params          []member // the path and query parameters, as request fields
	paramObject     *schema  // an object schema that has one property for each element of params
	body, reply     *schema  // the request and response body schemas, or nil if no fields are described
	examples        map[*schema]*document.Node
	takesAny        bool // the request may have fields that the document does not name
	opaque          bool // the request body is not made of fields (a bare JSON string, for example), so it needs "*" in REQUEST
	takesOther      bool // under "*", the body may have a media type that the gateway cannot parse
	upload          bool
	onlyReads       bool // the rule gets READ
	returnsList     bool

	bodyKind  string               // the value of the rule's BODY key, or ""
	query     []iostate.QueryField // the rule's QUERY
	spellings map[string]spelling  // by top-level field
	values    []*value             // the rule's own VALUES

	sendable, shown   []entry
	required, ignored []string

	sendableMarks, shownMarks []mark // the sensitive fields of sendable and shown, except those that a shape marks
}

func (a *action) fullName() string { return a.controller + "." + a.name }

// readContents reads an action's request and response bodies. Later calls for the same action do nothing. If the result
// is an error (a non-nil flaw), the operation must be left out of the import.
func (im *importer) readContents(a *action) (fault *flaw) {
	if a.examples != nil {
		return nil
	}
	a.examples, a.spellings = map[*schema]*document.Node{}, map[string]spelling{}
	if a.details == nil {
		a.details, fault = a.read()
	}
	if fault != nil {
		return fault
	}
	return cmp.Or(im.readReply(a), im.readBody(a))
}

// finish fills in the action's path, parameters, REQUEST list and IGNORE list. Call it after the set of imported
// operations is final: a path parameter may allow slashes only if that exposes no path that was left out of the import.
func (im *importer) finish(a *action) {
	im.addQuery(a)
	im.addPath(a)
	im.grantRequest(a)
	im.ignore(a)
	im.noteRerouting(a)
}

// content combines the schemas of alternative bodies into one schema, and records the first example
// among the bodies in a.examples. It returns nil if no body has a schema.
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

// sibling returns the details of the operation that has the given method and the same path as the
// action. It returns nil if that operation does not exist or cannot be read.
func (im *importer) sibling(a *action, method string) *details {
	if other := im.byPath[method+a.path]; other != nil {
		d, _ := other.read() // An error in the other operation is reported when that operation is imported.
		return d
	}
	return nil
}
