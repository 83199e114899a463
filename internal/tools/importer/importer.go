// Package importer turns an OpenAPI document, or a capture of traffic, into IO State files.
//
// A file is parsed into nodes, which keep their places. A reader finds operations and schemas in them, whatever
// is wrong around those. The graph works out what each schema comes to, and each operation becomes an action.
// Named schemas become shapes. All of it is compiled before anything is written.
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

// Options says what to import, and for whom.
type Options struct {
	Roles []string // who may call each action
	Only  []string // tags and globs of paths; none for every operation
	Dir   string   // where the files are to go, beside any that are there; may be empty
}

// Result is what a document becomes. None of it is written yet.
type Result struct {
	Files    []File             `json:"files"`
	Upstream string             `json:"upstream"` // the first server's URL, which may be relative or empty
	Notes    []Note             `json:"notes"`
	Warnings source.Diagnostics `json:"warnings"` // what check will say of the files, each kind once

	Paths  []string `json:"-"` // each PATH
	Sample *Sample  `json:"-"` // nil if no action has a PATH
}

// File is the rule file of one controller, or a file of shapes.
type File struct {
	Name    string `json:"name"`
	Actions int    `json:"actions"`
	Shapes  int    `json:"shapes,omitempty"`
	Data    []byte `json:"-"`
}

// BasePath returns the path that the document's own paths are under, without a last slash.
func (r *Result) BasePath() string { return basePath(r.Upstream) }

func basePath(server string) string {
	server = placeholder.ReplaceAllString(server, "x")
	if host, _, _ := strings.Cut(server, "/"); strings.Contains(host, ".") && strings.Trim(host, ".") != "" {
		server = "//" + server // a host without a scheme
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
	byPath   map[string]*operation // by method and path
	unserved []string              // the document's paths that have no action
}

// Import reads the document at path and makes rule files that open each action to those roles alone.
// A flaw in the document is a note. Only a file that is no such document at all is an error, a source.Diagnostics.
func Import(path string, options Options) (*Result, error) {
	f, err := openFolder(path)
	if err != nil {
		return nil, err
	}
	defer f.dir.Close()
	im := &importer{graph: newGraph(&notebook{seen: map[Note]bool{}}), Options: options, byPath: map[string]*operation{}}
	read := readOpenAPI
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
	result, err := im.files(actions, filepath.Base(path), cmp.Or(identifier(doc.title), "api"), f.root.At)
	if err != nil {
		return nil, err
	}
	result.Upstream, result.Notes = doc.server, im.sorted()
	return result, nil
}

// actions returns one for each operation that is picked and can be read.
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
	for _, a := range picked {
		im.finish(a)
	}
	return picked, nil
}

// without leaves out the actions in which a step finds a flaw.
func (im *importer) without(actions []*action, step func(*action) *flaw) []*action {
	return slices.DeleteFunc(actions, func(a *action) bool {
		fault := step(a)
		if fault != nil {
			im.leaveOut(a.operation, fault)
		}
		return fault != nil
	})
}

// pick returns the actions that --only asks for, and drops the notes on other operations.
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
