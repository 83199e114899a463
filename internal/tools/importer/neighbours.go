package importer

import (
	"fmt"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/lists"
	"github.com/iogate/iogate/iostate"
)

// All of an app's rule files share one namespace of shapes. An import into a directory that already
// has controllers must therefore not replace or redefine the shapes that those controllers use.

var shapeFileName = regexp.MustCompile(`^shapes(-\d+)?$`)

// stem returns a file's base name in lower case, without its extension. Two rule files with the same
// stem are treated as the same file.
func stem(name string) string {
	return strings.ToLower(strings.TrimSuffix(filepath.Base(name), filepath.Ext(name)))
}

// neighbours describes the files and shapes in the output directory whose names an import must not
// reuse.
type neighbours struct {
	files  map[string]bool // the stems of the controller files being written, and of the files that are kept
	shapes map[string]bool
	spare  []string // the stems of existing shape files that no remaining controller uses
}

func readNeighbours(dir string, controllers []*controller) *neighbours {
	n := &neighbours{files: map[string]bool{}, shapes: map[string]bool{}}
	for _, c := range controllers {
		n.files[stem(c.name+".json")] = true
	}
	var files []iostate.File
	if dir != "" {
		files, _ = iostate.Read(dir) // The directory may be empty or may not exist yet.
	}
	docs := map[string]*iostate.Document{}
	var all []*iostate.Shape
	var needed []iostate.FieldList
	for _, file := range files {
		if n.files[stem(file.Path)] {
			continue
		}
		doc, _ := iostate.Parse(file) // Reporting a broken file is left to "iogate check".
		if doc == nil {
			doc = &iostate.Document{}
		}
		docs[stem(file.Path)], all = doc, append(all, doc.Shapes...)
		for _, version := range doc.Versions {
			for _, action := range version.Actions {
				needed = append(append(needed, action.Request...), action.Response...)
			}
		}
	}
	inUse := map[*iostate.Shape]bool{}
	for _, s := range lists.NewShapes(all...).Reached(needed) {
		inUse[s] = true
	}
	for name, doc := range docs {
		if doc.OnlyShapes && shapeFileName.MatchString(name) && !slices.ContainsFunc(doc.Shapes, func(s *iostate.Shape) bool { return inUse[s] }) {
			n.spare = append(n.spare, name)
			continue
		}
		n.files[name] = true
		for _, s := range doc.Shapes {
			n.shapes[s.Name.Text] = true
		}
	}
	return n
}

// place gives the generated shape files names that are free. It also adds an empty replacement for
// each spare shape file that they do not overwrite, because a shape could otherwise be defined twice.
func (n *neighbours) place(files []File, empty []byte) []File {
	spare, number := slices.Sorted(slices.Values(n.spare)), 0
	for i := range files {
		name := ""
		for name == "" || n.files[name] {
			if number++; number == 1 {
				name = "shapes"
			} else {
				name = fmt.Sprint("shapes-", number)
			}
		}
		files[i].Name, spare = name+".json", slices.DeleteFunc(spare, func(other string) bool { return other == name })
	}
	for i := 0; i < len(spare) && files != nil; i++ {
		files = append(files, File{Name: spare[i] + ".json", Data: empty})
	}
	return files
}
