// Package importer converts an OpenAPI document, a HAR capture or live calls into IO State rule files.
//
// The input is first parsed into document nodes that keep their source positions. A reader extracts operations and schemas from the
// nodes, and adds errors to the import report instead of stopping. Each schema's allOf, anyOf and oneOf are flattened into one list of
// properties. Each operation then becomes an action (the rule for one endpoint), and each named schema becomes a shape (a reusable
// field list). The generated files are compiled before any of them is written.
package importer

import (
	"cmp"
	"fmt"
	"net/url"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"github.com/iogate/iogate/internal/lib/collect"
	"github.com/iogate/iogate/internal/source"
)

// Options selects the operations to import and the roles that may call them.
type Options struct {
	Roles []string // the roles that may call every action
	Only  []string // the tags and path patterns (such as /pets/*) to import; empty imports every operation
	Read  []string // patterns for the paths or names of the POST operations that change nothing, and so get READ
	Dir   string   // the output directory, which is read to avoid clashes with its files; may be empty

	Tools, Batches bool // Roles may also use every action as an MCP tool, and in a batch
}

// Result holds the generated rule files and the report of an import. Write saves the files.
type Result struct {
	Files    []File             `json:"files"`
	Upstream string             `json:"upstream"` // the first server's URL, which may be relative or empty
	Notes    []Note             `json:"notes"`
	Warnings source.Diagnostics `json:"warnings"` // the warnings that "iogate check" will print, without repeats

	Sensitive []SensitiveField `json:"sensitive"` // the fields that VALUES marks
	// ErrorFields names the members of the backend's error responses. Only observed calls give any.
	ErrorFields []string `json:"errorFields,omitempty"`

	Paths  []string `json:"-"` // the PATH of every action that has one
	Sample *Sample  `json:"-"` // an example request for trying the rules; nil if no generated rule has a PATH key
}

// File is one generated rule file. It holds either a controller (a named group of actions) or shapes (reusable field lists).
type File struct {
	Name    string `json:"name"`
	Actions int    `json:"actions"`
	Shapes  int    `json:"shapes,omitempty"`
	Data    []byte `json:"-"`
}

// BasePath returns the path of the server URL without a trailing slash, such as /v1 for https://example.com/v1/. The
// document's paths are relative to this base path.
func (r *Result) BasePath() string { return basePath(r.Upstream) }

func basePath(server string) string {
	server = placeholder.ReplaceAllString(server, "x")
	if host, _, _ := strings.Cut(server, "/"); strings.Contains(host, ".") && strings.Trim(host, ".") != "" {
		server = "//" + server // The URL starts with a host but has no scheme.
	}
	address, err := url.Parse(server)
	if err != nil {
		return ""
	}
	return strings.TrimSuffix(path.Clean("/"+address.EscapedPath()), "/")
}

type importer struct {
	*graph
	Options
	names    *namer
	byPath   map[string]*operation    // keyed by method and path, as in "GET/pets/{id}"
	separate map[sharedParameter]bool // the query parameters that are unrelated to a body's field of the same name
	unserved []string                 // the document's paths for which no operation is imported
}

// Import reads the OpenAPI document or HAR capture at path, and generates rule files whose actions
// only options.Roles may call. Errors inside the document become notes in the result. A file that
// cannot be read as either format gives an error of type source.Diagnostics.
func Import(path string, options Options) (*Result, error) {
	f, err := openFolder(path)
	if err != nil {
		return nil, err
	}
	defer f.dir.Close()
	im, read := newImporter(options), readOpenAPI
	if isCapture(f.root) {
		read = readCapture
	}
	doc, err := read(f, im.graph)
	if err != nil {
		return nil, err
	}
	actions, err := im.actions(doc)
	if err != nil {
		return nil, err
	}
	if len(actions) == 0 && isCapture(f.root) {
		return nil, noCallsError(f.root, im.sorted())
	}
	return im.result(doc, actions, filepath.Base(path), f.root.At)
}

func newImporter(options Options) *importer {
	return &importer{graph: newGraph(&notebook{seen: map[Note]bool{}}), Options: options, byPath: map[string]*operation{}}
}

// result generates the rule files. The parameter origin names the input in each file's comment.
func (im *importer) result(doc *api, actions []*action, origin string, documentAt source.Position) (*Result, error) {
	result, err := im.files(actions, origin, cmp.Or(identifier(doc.title), "api"), documentAt)
	if err != nil {
		return nil, err
	}
	result.Upstream, result.Notes, result.ErrorFields = doc.server, im.sorted(), doc.errorFields
	return result, nil
}

// actions returns an action for each operation that Options.Only selects and that can be read.
func (im *importer) actions(doc *api) ([]*action, error) {
	var all []*action
	for _, op := range doc.operations {
		op.read = sync.OnceValues(op.read)
		im.byPath[op.method+op.path] = op
		if a := (&action{operation: op, address: readAddress(op.path)}); a.unreachable == "" {
			all = append(all, a)
		} else {
			im.leaveOut(op, &flaw{op.at, "as a path, " + a.unreachable})
		}
	}
	im.names = nameAll(all)
	picked, err := im.pick(all, basePath(doc.server))
	if err != nil {
		return nil, err
	}
	picked = im.without(picked, im.readContents)
	served := map[string]bool{}
	for _, a := range picked {
		served[a.bare] = true
	}
	for _, path := range doc.paths {
		if bare := readAddress(path).bare; !served[bare] {
			im.unserved = append(im.unserved, strings.TrimSuffix(bare, "/"))
		}
	}
	picked = im.without(im.sharePaths(picked), im.readContents)
	im.findSeparate(picked)
	for _, a := range picked {
		im.finish(a)
	}
	return picked, im.markReads(picked, basePath(doc.server))
}

// without calls step on each action, and removes the actions for which step returns an error (a flaw). Each removal is
// added to the import report.
func (im *importer) without(actions []*action, step func(*action) *flaw) []*action {
	return slices.DeleteFunc(actions, func(a *action) bool {
		fault := step(a)
		if fault != nil {
			im.leaveOut(a.operation, fault)
		}
		return fault != nil
	})
}

// pick returns the actions that the --only flag selects, and removes the other operations' notes from the import report.
func (im *importer) pick(all []*action, base string) ([]*action, error) {
	if len(im.Only) == 0 {
		return all, nil
	}
	wanted, asked := map[*action]bool{}, map[string]bool{}
	for _, text := range im.Only {
		s, found := newSelector(strings.TrimSpace(text)), false
		var tags []string
		for _, a := range all {
			if tags = append(tags, a.tags...); s.picks(a, base) {
				wanted[a], asked[a.String()], found = true, true, true
			}
		}
		if !found {
			return nil, fmt.Errorf("--only %q is no tag, and fits no path%s", text, source.Suggest(text, collect.Distinct(tags)))
		}
	}
	im.notes = slices.DeleteFunc(im.notes, func(n Note) bool { return n.Operation != "" && !asked[n.Operation] })
	return slices.DeleteFunc(slices.Clone(all), func(a *action) bool { return !wanted[a] }), nil
}

func errorAt(at source.Position, format string, args ...any) error {
	var found source.Diagnostics
	found.Errorf(at, format, args...)
	return found
}
