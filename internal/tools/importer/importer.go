// Package importer turns an OpenAPI or Swagger document into IO State files.
package importer

import (
	"cmp"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"

	"github.com/getkin/kin-openapi/openapi3"

	"github.com/iogate/iogate/internal/source"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// Result is what a document becomes. None of it is written yet.
type Result struct {
	Files    []File             `json:"files"`
	Upstream string             `json:"upstream"` // the first server's URL, which may be relative or empty
	Notes    []Note             `json:"notes"`
	Warnings source.Diagnostics `json:"warnings"` // what check will say of the files, each kind once
}

// File is the rule file of one controller.
type File struct {
	Name    string `json:"name"`
	Actions int    `json:"actions"`
	Data    []byte `json:"-"`
}

// Note tells of something that was not carried over as the document has it.
type Note struct {
	source.Position
	Operation string `json:"operation,omitempty"`
	Message   string `json:"message"`
}

func (n Note) String() string {
	if n.Operation == "" {
		return fmt.Sprintf("%s: %s", n.Position, n.Message)
	}
	return fmt.Sprintf("%s: %s: %s", n.Position, n.Operation, n.Message)
}

type importer struct {
	*document
	schemas *expander
	notes   []Note
}

// Import reads the document at path and makes rule files that open each action
// to those roles alone. A fault of the document is a source.Diagnostics.
func Import(path string, roles []string) (*Result, error) {
	doc, err := load(path)
	if err != nil {
		return nil, err
	}
	im := &importer{document: doc, schemas: newExpander(doc.Components), notes: []Note{}}
	im.noteDocument()
	var actions []*action
	for _, op := range im.operations() {
		a, err := im.action(op)
		if err != nil {
			return nil, errorAt(op.at, "%s: %v", op, err)
		}
		if a != nil {
			actions = append(actions, a)
		}
	}
	im.dropClashingPaths(actions)
	controllers := group(actions)
	if len(controllers) == 0 {
		// A directory without a rule file does not load.
		controllers = []*controller{{name: cmp.Or(identifier(doc.title()), "api")}}
		im.note(doc.at(), "the document has no operation that a gateway can serve, so nothing was carried over")
	}
	result := &Result{Upstream: serverURL(doc.Servers), Warnings: source.Diagnostics{}}
	for _, c := range controllers {
		data := c.render(filepath.Base(path), im.values(c), roles)
		result.Files = append(result.Files, File{Name: c.name + ".json", Actions: len(c.actions), Data: data})
	}
	slices.SortStableFunc(im.notes, func(a, b Note) int { return cmp.Or(a.Line-b.Line, a.Column-b.Column) })
	result.Notes = im.notes
	return result, result.compile(doc.at())
}

func (r *Result) compile(documentAt source.Position) error {
	var sources rules.Sources
	for _, file := range r.Files {
		sources.Shared = append(sources.Shared, iostate.File{Path: file.Name, Data: file.Data})
	}
	_, found := rules.Compile(sources, rules.Settings{})
	if faults := found.Only(source.Error); len(faults) > 0 {
		return errorAt(documentAt, "the rules made from it would not load: %s: %s", faults[0].File, faults[0].Message)
	}
	seen := map[string]bool{}
	for _, warning := range found {
		if !seen[warning.Message] {
			seen[warning.Message] = true
			r.Warnings = append(r.Warnings, warning)
		}
	}
	return nil
}

func errorAt(at source.Position, format string, args ...any) error {
	var found source.Diagnostics
	found.Errorf(at, format, args...)
	return found
}

func (im *importer) note(at source.Position, format string, args ...any) {
	im.notes = append(im.notes, Note{Position: at, Message: fmt.Sprintf(format, args...)})
}

func (im *importer) noteOn(op *operation, format string, args ...any) {
	note := Note{Position: op.at, Operation: op.String(), Message: fmt.Sprintf(format, args...)}
	if !op.noted[note.Message] {
		op.noted[note.Message] = true
		im.notes = append(im.notes, note)
	}
}

func (im *importer) noteDocument() {
	if len(im.Webhooks) > 0 {
		im.note(im.at("webhooks"), "left out the webhooks %s: the backend sends them", some(sortedKeys(im.Webhooks)))
	}
	if im.Components != nil && len(im.Components.SecuritySchemes) > 0 {
		at := im.at("components", "securitySchemes")
		if im.root.child("swagger") != nil {
			at = im.at("securityDefinitions")
		}
		im.note(at, "left out the security schemes %s: the gateway goes by its own credentials and ROLES", some(sortedKeys(im.Components.SecuritySchemes)))
	}
}

func serverURL(servers openapi3.Servers) string {
	if len(servers) == 0 || servers[0] == nil {
		return ""
	}
	address := servers[0].URL
	for _, name := range sortedKeys(servers[0].Variables) {
		if variable := servers[0].Variables[name]; variable != nil {
			address = strings.ReplaceAll(address, "{"+name+"}", variable.Default)
		}
	}
	return strings.TrimSuffix(address, "/")
}

func sortedKeys[V any](m map[string]V) []string { return slices.Sorted(maps.Keys(m)) }

// some quotes the first few names of a list.
func some(names []string) string {
	const most = 4
	var quoted []string
	for _, name := range names[:min(len(names), most)] {
		quoted = append(quoted, fmt.Sprintf("%q", name))
	}
	if len(names) > most {
		return fmt.Sprintf("%s and %d more", strings.Join(quoted, ", "), len(names)-most)
	}
	return strings.Join(quoted, ", ")
}
