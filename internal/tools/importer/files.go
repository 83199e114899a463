package importer

import (
	"bytes"
	"encoding/json"
	"slices"

	"github.com/iogate/iogate/internal/source"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// maxAttempts bounds how often the rules are made again, without the operations that keep them from loading.
const maxAttempts = 10

// files writes the rules of some actions in memory, and compiles them.
func (im *importer) files(actions []*action, origin, title string, documentAt source.Position) (*Result, error) {
	for attempt := 1; ; attempt++ {
		w, result := im.render(actions, origin, title, documentAt)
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
	w := &writer{origin: origin, roles: im.Roles, shapes: im.shapesOf(actions, beside.shapes)}
	controllers := group(actions)
	if len(controllers) == 0 {
		// A directory without a rule file does not load.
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
	result.Files = append(result.Files, beside.place(w.shapes.render(w), w.shapeFile(nil))...)
	return w, result
}

// controllerFile leaves out the last actions of a controller that is too large for a file.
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

// compile returns the first error, if there is one.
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

// withoutFaulty leaves out the action that an error stands at, or the actions that reach the shape that it stands at.
// Only the compiler can tell which shapes overlap in too many ways.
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

// keyAt returns the key that starts a line of a file.
func (r *Result) keyAt(at source.Position) (key string) {
	for _, file := range r.Files {
		if lines := bytes.Split(file.Data, []byte("\n")); file.Name == at.File && 0 < at.Line && at.Line <= len(lines) {
			_ = json.NewDecoder(bytes.NewReader(lines[at.Line-1])).Decode(&key) // without a key, nothing is left out
		}
	}
	return key
}
