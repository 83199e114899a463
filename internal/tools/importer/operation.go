package importer

import (
	"regexp"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/document"
	"github.com/iogate/iogate/internal/source"
)

var servedMethods = []string{"GET", "POST", "PUT", "PATCH", "DELETE"}

// api is what a document or a capture says of a backend.
type api struct {
	title, server string
	operations    []*operation
	paths         []string // all of them, with those of no operation that can be served
}

// operation is one method at one path.
type operation struct {
	method, path string // as the document has them
	id           string
	tags         []string
	at           source.Position

	// read returns the rest. Only what is imported is read, so nothing else is noted.
	read func() (*details, *flaw)
}

func (op *operation) String() string { return sentence(op.method + " " + op.path) }

// details is what an operation takes and gives.
type details struct {
	description  string
	parameters   []parameter // of the path and the query
	bodies       []content
	bodyRequired bool
	replies      [][]content // one for each status whose reply the gateway filters
	statuses     []string    // the same statuses
	observed     bool        // it is from a capture, so a client may set more fields than these
}

type parameter struct {
	name     string
	inPath   bool
	required bool
	spreads  bool // it is an object, and each of its members is a parameter
	slashes  bool // the document says that it spans segments
	schema   *schema
}

// content is a body of one media type.
type content struct {
	mediaType string
	schema    *schema // nil if it is not described
	example   *document.Node
}

// selector is one value of --only.
type selector struct {
	text string
	path *regexp.Regexp // nil for a tag
}

// newSelector reads a tag, or a path in which * is a part of one segment. At the end, or doubled, it is any text.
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

// picks takes a path with or without the API's base path, and a controller's name for a tag.
func (s *selector) picks(a *action, base string) bool {
	if s.path != nil {
		return s.path.MatchString(a.bare) || s.path.MatchString(base+a.bare) || s.path.MatchString(a.path)
	}
	return a.controller == s.text || slices.ContainsFunc(a.tags, func(tag string) bool { return strings.EqualFold(tag, s.text) })
}
