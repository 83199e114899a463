package importer

import (
	"bytes"
	"encoding/json"
	"slices"

	"github.com/iogate/iogate/internal/source"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// maxAttempts limits how many times the rules are generated. Each retry leaves out the operations that
// made the previous attempt fail to compile.
const maxAttempts = 10

// files generates the rule files for the actions in memory, and checks that the files compile.
func (im *importer) files(actions []*action, origin, title string, documentAt source.Position) (*Result, error) {
	for attempt := 1; ; attempt++ {
		w, result := im.render(actions, origin, title, documentAt)
		im.forget() // Compiling takes the most memory, and a second attempt is rare.
		fault := result.compile()
		if fault == nil {
			return result, nil
		}
		count := len(actions)
		if actions = im.withoutFaulty(actions, w.shapes, result, fault); len(actions) == count || attempt == maxAttempts {
			return nil, errorAt(documentAt, "the rules made from it would not load: %s: %s", fault.File, fault.Message)
		}
	}
}

func (im *importer) render(actions []*action, origin, title string, documentAt source.Position) (*writer, *Result) {
	beside := readNeighbours(im.Dir, group(actions))
	w := &writer{origin: origin, roles: im.Roles, tools: im.Tools, batches: im.Batches, shapes: im.shapesOf(actions, beside.shapes)}
	controllers := group(actions)
	if len(controllers) == 0 {
		// The gateway refuses a directory with no rule file, so write one file that has no actions.
		controllers = []*controller{{name: title}}
		im.note(leftOut, documentAt, "the document has no operation that a gateway can serve, so nothing was carried over")
	}
	result := &Result{Warnings: source.Diagnostics{}}
	var written []*action
	for _, c := range controllers {
		result.Files = append(result.Files, im.controllerFile(w, c))
		written = append(written, c.actions...)
	}
	result.Paths, result.Sample = im.routes(written)
	result.Sensitive = sensitiveFields(written, w.shapes)
	result.Files = append(result.Files, beside.place(w.shapes.render(w), w.shapeFile(nil))...)
	return w, result
}

// controllerFile renders the rule file of a controller (a named group of actions). If the file would exceed
// source.MaxFileSize, it removes actions from the end of c.actions until the file fits.
func (im *importer) controllerFile(w *writer, c *controller) File {
	for {
		data := w.controller(c, im.values(c))
		if len(data) <= source.MaxFileSize {
			return File{Name: c.name + ".json", Actions: len(c.actions), Data: data}
		}
		fit := len(c.actions) * source.MaxFileSize / len(data) * 9 / 10
		for _, a := range c.actions[fit:] {
			im.leaveOut(a.operation, &flaw{a.at, c.name + ".json would be over " + source.FormatSize(source.MaxFileSize) + "; pick fewer operations with --only"})
		}
		c.actions = c.actions[:fit]
	}
}

// compile compiles the generated files and returns the first error. If there is no error, it stores
// each distinct warning in r.Warnings and returns nil.
func (r *Result) compile() *source.Diagnostic {
	var sources rules.Sources
	for _, file := range r.Files {
		sources.Shared = append(sources.Shared, iostate.File{Path: file.Name, Data: file.Data})
	}
	_, found := rules.Compile(sources, rules.Settings{})
	if faults := found.Only(source.Error); len(faults) > 0 {
		return &faults[0]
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

// withoutFaulty removes the actions that caused a compile error. That is the action at the error's position or, if the error
// is in a shape (a reusable field list), every action that uses the shape. The importer cannot avoid these errors in advance,
// because only the rule compiler detects that overlapping shapes form too many combinations (filter.ErrTooManyCombinations).
func (im *importer) withoutFaulty(actions []*action, shapes *shapeSet, r *Result, fault *source.Diagnostic) []*action {
	name := r.keyAt(fault.Position)
	var holders map[shape]bool
	if !slices.ContainsFunc(actions, func(a *action) bool { return a.controller+".json" == fault.File }) {
		holders = shapes.reaching(name)
	}
	holds := func(entries []entry, d direction) bool {
		return slices.ContainsFunc(entries, func(e entry) bool { return holders[shape{e.shape, d}] })
	}
	return im.without(actions, func(a *action) *flaw {
		if a.controller+".json" == fault.File && a.name == name || holds(a.shown, shown) || holds(a.sendable, sent) {
			return &flaw{a.at, "its rule would not load: " + fault.Message}
		}
		return nil
	})
}

// keyAt returns the JSON key at the start of the given line of a generated file, or "" if there is
// none.
func (r *Result) keyAt(at source.Position) (key string) {
	for _, file := range r.Files {
		if lines := bytes.Split(file.Data, []byte("\n")); file.Name == at.File && 0 < at.Line && at.Line <= len(lines) {
			// If the line does not start with a JSON string, key stays empty, and so matches no name.
			_ = json.NewDecoder(bytes.NewReader(lines[at.Line-1])).Decode(&key)
		}
	}
	return key
}
