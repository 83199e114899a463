package importer

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/iogate/iogate/iostate"
)

// ErrExists is wrapped in the error that Write returns if a file already exists and replace is false.
var ErrExists = errors.New("nothing was written")

// Write writes all of the files to dir, or none of them on failure. It does not write through symbolic links in dir. An existing file
// whose name differs only in case or extension counts as the same file and keeps its name: pets.json is written as Pets.jsonc.
func (r *Result) Write(dir string, replace bool) error {
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return err
	}
	root, err := os.OpenRoot(dir)
	if err != nil {
		return err
	}
	defer root.Close()
	existing, err := r.adoptNames(root)
	if err != nil {
		return err
	}
	if len(existing) > 0 && !replace {
		return fmt.Errorf("%s already has %s; %w", dir, some(existing), ErrExists)
	}

	// Stage the files in a subdirectory. A gateway that watches dir skips subdirectories, so it never
	// reads a partly written file.
	stage := ".import-" + rand.Text()
	if err := root.Mkdir(stage, 0o700); err != nil {
		return err
	}
	defer func() { _ = root.RemoveAll(stage) }() // A leftover directory is hidden and harmless.
	for _, file := range r.Files {
		if err := root.WriteFile(filepath.Join(stage, file.Name), file.Data, 0o644); err != nil {
			return err
		}
	}
	var moves []move
	for _, file := range r.Files {
		if slices.Contains(existing, file.Name) {
			moves = append(moves, move{file.Name, filepath.Join(stage, file.Name+".old")})
		}
		moves = append(moves, move{filepath.Join(stage, file.Name), file.Name})
	}
	return moveAll(root, moves)
}

// adoptNames returns the names of the existing files that the generated files would replace, and
// renames each generated file to match the file that it replaces.
func (r *Result) adoptNames(root *os.Root) (existing []string, err error) {
	entries, err := fs.ReadDir(root.FS(), ".")
	if err != nil {
		return nil, err
	}
	byName, byStem := map[string]fs.DirEntry{}, map[string]fs.DirEntry{}
	for _, entry := range entries {
		if iostate.IsRuleFile(entry.Name()) {
			byName[entry.Name()], byStem[stem(entry.Name())] = entry, entry
		}
	}
	for i, file := range r.Files {
		entry := cmp.Or(byName[file.Name], byStem[stem(file.Name)])
		if entry == nil {
			continue
		}
		if entry.IsDir() {
			return nil, fmt.Errorf("%s is a directory; nothing was written", filepath.Join(root.Name(), entry.Name()))
		}
		r.Files[i].Name, existing = entry.Name(), append(existing, entry.Name())
	}
	return existing, nil
}

type move struct{ from, to string }

// moveAll renames the files in order. If a rename fails, it undoes the earlier renames.
func moveAll(root *os.Root, moves []move) error {
	for i, m := range moves {
		if err := root.Rename(m.from, m.to); err != nil {
			for _, done := range slices.Backward(moves[:i]) {
				err = errors.Join(err, root.Rename(done.to, done.from))
			}
			return err
		}
	}
	return nil
}
