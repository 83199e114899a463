package importer

import (
	"regexp"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/document"
	"github.com/iogate/iogate/internal/source"
	"github.com/iogate/iogate/internal/tools/infer"
	"github.com/iogate/iogate/iostate"
)

var servedMethods = infer.Methods

// api is the description of a backend that an OpenAPI document or observed calls give.
type api struct {
	title, server string
	operations    []*operation
	paths         []string // every path, including those that have no importable operation
	errorFields   []string // the members of the error responses that were observed
}

// operation is one method at one path.
type operation struct {
	method, path string // as the document spells them, but with the method in upper case
	id           string
	tags         []string
	at           source.Position

	// read returns the operation's parameters and bodies. Reading is deferred so that operations that are not imported
	// add nothing to the import report.
	read func() (*details, *flaw)
}

func (op *operation) String() string { return sentence(op.method + " " + op.path) }

// details holds an operation's parameters, request bodies and successful responses.
type details struct {
	description  string
	parameters   []parameter // the path and query parameters
	bodies       []content
	bodyRequired bool
	replies      [][]content // the response bodies, grouped by successful status
	statuses     []string    // the status codes of the successful responses
	takesPrefer  bool        // the operation takes the header Prefer, with which a client can ask a write for the record
	socket       bool        // the operation opens a WebSocket, and bodies and replies describe its messages
	observed     bool        // true if the details come from observed calls, so clients may also send other fields
}

type parameter struct {
	name     string
	inPath   bool
	required bool
	spreads  bool // the schema is an object whose properties are sent as separate parameters
	slashes  bool // the document allows slashes in the value, so it may span path segments
	schema   *schema
	style    iostate.Style  // how QUERY writes the value; empty means repeat
	declared *document.Node // the parameter object, which several operations may share; nil if the document has none
}

// content is a request or response body of one media type.
type content struct {
	mediaType string
	schema    *schema // nil if the document gives no schema
	example   *document.Node

	encodings map[string]encoding      // for an OpenAPI 3 form, how each field is written
	styles    map[string]iostate.Style // for a Swagger 2.0 form or a captured form, the style of each field
}

// selector is one value of the --only flag: a tag or a path pattern that selects operations to import.
type selector struct {
	text string
	path *regexp.Regexp // the compiled path pattern, or nil if text is a tag
}

// newSelector parses a value of the --only flag. A value that starts with / or * is a path pattern, such as /pets/*,
// and any other value is a tag. In a pattern, * matches within one segment, while ** or a final * matches any text.
func newSelector(text string) *selector {
	if !strings.HasPrefix(text, "/") && !strings.HasPrefix(text, "*") {
		return &selector{text: text}
	}
	pattern := regexp.QuoteMeta(strings.ToValidUTF8(strings.TrimSuffix(text, "/"), "?"))
	if strings.HasSuffix(pattern, `\*`) && !strings.HasSuffix(pattern, `\*\*`) {
		pattern += `\*`
	}
	pattern = strings.NewReplacer(`/\*\*/`, "/(.*/)?", `\*\*`, ".*", `\*`, "[^/]*", `\?`, ".").Replace(pattern)
	return &selector{text: text, path: regexp.MustCompile("^" + pattern + "/?$")}
}

// picks reports whether the selector matches an action. A path pattern may include or omit the API's base path. A tag
// matches an OpenAPI tag, or the name of the action's rule file without ".json".
func (s *selector) picks(a *action, base string) bool {
	if s.path != nil {
		return s.path.MatchString(a.bare) || s.path.MatchString(base+a.bare) || s.path.MatchString(a.path)
	}
	return a.controller == s.text || slices.ContainsFunc(a.tags, func(tag string) bool { return strings.EqualFold(tag, s.text) })
}
