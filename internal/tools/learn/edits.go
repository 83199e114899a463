package learn

import (
	"bytes"
	"encoding/json"
	"maps"
	"path"
	"path/filepath"
	"regexp"
	"slices"

	"github.com/iogate/iogate/internal/lib/collect"
	"github.com/iogate/iogate/internal/source"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// Rule files depend on each other through shapes. Once someone has edited one of them, writing the others could undo that edit.
// For example, a field that was deleted from the shape User would come back with a new shape UserMail.

var shapeReference = regexp.MustCompile(`(?i)"shape"\s*:\s*"([^"]*)"`)

func definesShapes(data []byte) bool { return bytes.Contains(bytes.ToUpper(data), []byte(`"SHAPES"`)) }

// unfitting returns the rule files among changes that must stay as they are, because of the rule files that are not learn's own.
func (d *Directory) unfitting(current, changes Files) []string {
	own := slices.DeleteFunc(slices.Sorted(maps.Keys(changes)), func(name string) bool { return path.Dir(name) != RulesDir })
	others := Files{}
	onDisk, _ := iostate.Read(d.pathOf(RulesDir)) // The directory may not exist yet.
	for _, file := range onDisk {
		if name := path.Join(RulesDir, filepath.Base(file.Path)); !slices.Contains(own, name) {
			others[name] = source.Decode(file.Data)
		}
	}
	if len(others) == 0 && len(changes) == len(current) {
		return nil // Nobody has edited, added or removed a file.
	}
	usingShapes := slices.DeleteFunc(slices.Clone(own), func(name string) bool {
		text := slices.Concat(current[name], changes[name])
		return !definesShapes(text) && !shapeReference.Match(text)
	})
	keepsEdits := true
	before, after := shapesIn(current, own), shapesIn(changes, own)
	for name, data := range others {
		_, wasOwn := d.written.Files[name]
		used, _ := collect.Reachable(shapesUsedBy(data), func(shape string) []string { return shapesUsedBy(before[shape]) })
		isChanged := func(shape string) bool { return !bytes.Equal(before[shape], after[shape]) }
		keepsEdits = keepsEdits && (!wasOwn || !definesShapes(data)) && !slices.ContainsFunc(used, isChanged)
	}
	// loadsHolding reports whether the rules would load if all changes were made but those to the held files.
	loadsHolding := func(held []string) bool {
		all := maps.Clone(others)
		for _, name := range own {
			if all[name] = changes[name]; slices.Contains(held, name) {
				all[name] = current[name]
			}
		}
		return loads(all)
	}
	switch {
	case keepsEdits && loadsHolding(nil):
		return nil
	case loadsHolding(usingShapes):
		return usingShapes
	}
	return own
}

// shapesIn returns the text of each shape that the named files define. Those files are learn's own, and so are plain JSON.
func shapesIn(files Files, names []string) map[string]json.RawMessage {
	all := struct{ Shapes map[string]json.RawMessage }{map[string]json.RawMessage{}}
	for _, name := range names {
		_ = json.Unmarshal(files[name], &all) // A file that does not exist adds nothing.
	}
	return all.Shapes
}

func shapesUsedBy(text []byte) []string {
	return collect.Map(shapeReference.FindAllSubmatch(text, -1), func(match [][]byte) string { return string(match[1]) })
}

func loads(files Files) bool {
	var sources rules.Sources
	for _, name := range slices.Sorted(maps.Keys(files)) {
		if files[name] != nil {
			sources.Shared = append(sources.Shared, iostate.File{Path: name, Data: files[name]})
		}
	}
	_, found := rules.Compile(sources, rules.Settings{})
	return len(found.Only(source.Error)) == 0
}
