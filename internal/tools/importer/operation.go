package importer

import (
	"regexp"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/document"
	"github.com/iogate/iogate/internal/source"
)

var servedMethods = []string{"GET", "POST", "PUT", "PATCH", "DELETE"}

// api is the description of a backend that an OpenAPI document or a HAR capture gives.
type api struct {
	title, server string
	operations    []*operation
	paths         []string // every path, including those that have no importable operation
}

// operation is one method at one path.
type operation struct {
	method, path string // as the document spells them, but with the method in upper case
	id           string
	tags         []string
	at           source.Position

	// read returns the operation's parameters and bodies. Reading is deferred so that operations that
	// are not imported produce no notes.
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
	observed     bool        // inferred from a HAR capture, so clients may also send other fields
}

type parameter struct {
	name     string
	inPath   bool
	required bool
	spreads  bool // the schema is an object whose properties are sent as separate parameters
	slashes  bool // the document allows slashes in the value, so it may span path segments
	schema   *schema
}

// content is a request or response body of one media type.
type content struct {
	mediaType string
	schema    *schema // nil if the document gives no schema
	example   *document.Node
}

// selector is one value of --only.
type selector struct {
	text string
	path *regexp.Regexp // nil for a tag
}

// newSelector parses a value of --only, which is a path glob if it starts with / or *, and otherwise a
// tag. In a glob, * matches within one segment, while ** or a final * matches any text.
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

// picks reports whether the selector matches an action. A glob may include or omit the API's base
// path, and a tag may also be the name of a controller.
func (s *selector) picks(a *action, base string) bool {
	if s.path != nil {
		return s.path.MatchString(a.bare) || s.path.MatchString(base+a.bare) || s.path.MatchString(a.path)
	}
	return a.controller == s.text || slices.ContainsFunc(a.tags, func(tag string) bool { return strings.EqualFold(tag, s.text) })
}
