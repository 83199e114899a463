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

// An app's files share their shapes. An import into a directory that has other controllers must not change what those grant.

var shapeFileName = regexp.MustCompile(`^shapes(-\d+)?$`)

// stem is equal for two names of which a directory should have only one.
func stem(name string) string {
	return strings.ToLower(strings.TrimSuffix(filepath.Base(name), filepath.Ext(name)))
}

// neighbours is what the directory holds besides the files that an import replaces.
type neighbours struct {
	files  map[string]bool // by stem
	shapes map[string]bool
	spare  []string // the stems of files of shapes that nothing else needs
}

func readNeighbours(dir string, controllers []*controller) *neighbours {
	n := &neighbours{files: map[string]bool{}, shapes: map[string]bool{}}
	for _, c := range controllers {
		n.files[stem(c.name+".json")] = true
	}
	var files []iostate.File
	if dir != "" {
		files, _ = iostate.Read(dir) // there may be none yet
	}
	docs := map[string]*iostate.Document{}
	var all []*iostate.Shape
	var needed []iostate.FieldList
	for _, file := range files {
		if n.files[stem(file.Path)] {
			continue
		}
		doc, _ := iostate.Parse(file) // a broken file is for check to report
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

// place names the files of shapes. A spare one that they do not replace is emptied, or a shape would be defined twice.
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
