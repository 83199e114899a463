package iostate

import (
	"os"
	"path/filepath"
	"strings"

	"github.com/iogate/iogate/internal/source"
)

// MaxFiles is the most rule files that a directory may hold.
const MaxFiles = 10_000

// File is a rule file as it was saved, in any encoding that Parse reads.
type File struct {
	Path string
	Data []byte
}

// IsRuleFile reports whether a directory entry of that name counts as a rule file.
func IsRuleFile(name string) bool {
	if name == "" || strings.ContainsRune(".#~", rune(name[0])) {
		return false
	}
	extension := strings.ToLower(filepath.Ext(name))
	return extension == ".json" || extension == ".jsonc"
}

// Read reads the rule files of a directory, sorted by name, or the one file
// that path names. A directory with no rule file is an error.
func Read(path string) ([]File, Diagnostics) {
	paths, err := list(path)
	if err != nil {
		return nil, Diagnostics{source.Unreadable(path, err)}
	}
	var files []File
	var found Diagnostics
	switch {
	case len(paths) == 0:
		found.Errorf(source.Start(path), "the directory has no rule file (*.json or *.jsonc)")
	case len(paths) > MaxFiles:
		found.Errorf(source.Start(path), "the directory has %d rule files; the limit is %d", len(paths), MaxFiles)
		return nil, found
	}
	for _, path := range paths {
		if data, err := source.ReadFile(path); err != nil {
			found = append(found, source.Unreadable(path, err))
		} else {
			files = append(files, File{Path: path, Data: data})
		}
	}
	return files, found
}

func list(path string) ([]string, error) {
	if info, err := os.Stat(path); err != nil || !info.IsDir() {
		return []string{path}, err
	}
	entries, err := os.ReadDir(path)
	var paths []string
	for _, entry := range entries {
		if !IsRuleFile(entry.Name()) {
			continue
		}
		// A broken link stays listed, so that reading it is reported.
		file := filepath.Join(path, entry.Name())
		if info, err := os.Stat(file); err != nil || info.Mode().IsRegular() {
			paths = append(paths, file)
		}
	}
	return paths, err
}
