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

// All of an app's rule files share one namespace of shapes (named, reusable field lists). An import into a directory
// that already has rule files must therefore not replace or redefine the shapes that those files use.

var shapeFileName = regexp.MustCompile(`^shapes(-\d+)?$`)

// stem returns a file's base name in lower case, without its extension. Two rule files with the same
// stem are treated as the same file.
func stem(name string) string {
	return strings.ToLower(strings.TrimSuffix(filepath.Base(name), filepath.Ext(name)))
}

// neighbours holds the names that are already taken in the output directory: those of files and of shapes (reusable field lists).
type neighbours struct {
	// files holds the file names that are taken, in lower case and without extension. They belong to the generated files
	// that define actions, and to the existing files that are kept.
	files  map[string]bool
	shapes map[string]bool
	// spare holds the names, in lower case and without extension, of the existing shapes*.json files that may be overwritten,
	// because no action that stays in the directory uses their field lists.
	spare []string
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
		doc, _ := iostate.Parse(file) // Errors in an existing file are ignored here; "iogate check" reports them.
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

// place gives the generated files of shapes (reusable field lists) free names: shapes.json, shapes-2.json and so on. It also adds an
// empty replacement for each old, unused shape file that is not overwritten, because a shape could otherwise be defined twice.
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
