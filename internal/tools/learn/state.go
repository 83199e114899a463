package learn

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"

	"github.com/iogate/iogate/internal/tools/infer"
)

// Two files let a later run go on where this one stopped. Both have a member "format": see docs/internals/formats.md.
const (
	stateDir    = ".iogate/learn"
	ledgerFile  = stateDir + "/written.json"
	learnedFile = stateDir + "/learned.json"
	stateFormat = 1
)

// ledger records the fingerprints of the files that learn has written.
type ledger struct {
	Format int                 `json:"format"`
	Files  map[string][]string `json:"files"`
}

// has reports whether a file is as learn left it. That is also true of a file that was never written and does not exist.
func (l *ledger) has(name string, data []byte) bool {
	return slices.Contains(l.Files[name], fingerprint(data)) || l.Files[name] == nil && data == nil
}

// learned is what the calls have shown. Like the rule files, it has names and types, and no values.
type learned struct {
	Format   int        `json:"format"`
	BasePath string     `json:"basePath"`
	API      *infer.API `json:"api"`
}

// Open opens a directory, which need not exist. If an earlier run has written files that are still there, Open also returns
// what that run learned. The parameter basePath is the path of the backend's URL.
func Open(dir, basePath string) (d *Directory, earlier *infer.API, err error) {
	d = &Directory{path: dir}
	if err := d.load(ledgerFile, &d.written, &d.written.Format); err != nil {
		return nil, nil, err
	}
	remains := false
	for name := range d.written.Files {
		if !fs.ValidPath(name) {
			return nil, nil, d.damaged(ledgerFile, fmt.Errorf("%q is not a file in the directory", name))
		}
		_, err := os.Lstat(d.pathOf(name))
		remains = remains || err == nil && name != TestFile
	}
	if !remains {
		tests := d.written.Files[TestFile]
		d.written = ledger{Format: stateFormat, Files: map[string][]string{}}
		if _, err := os.Lstat(d.pathOf(TestFile)); err == nil && tests != nil {
			d.written.Files[TestFile] = tests
		}
		return d, nil, nil
	}
	state := learned{BasePath: basePath, API: &infer.API{}}
	if err := d.load(learnedFile, &state, &state.Format); err != nil {
		return nil, nil, err
	}
	if state.API == nil || slices.Contains(state.API.Endpoints, nil) {
		return nil, nil, d.damaged(learnedFile, errors.New("an endpoint is missing"))
	}
	if state.BasePath != basePath {
		return nil, nil, fmt.Errorf("%s has rules for the base path %q, and --upstream has %q; use another directory", dir, state.BasePath, basePath)
	}
	return d, state.API, nil
}

// IsOwn reports whether learn has written the named file or, for RulesDir, any file.
func (d *Directory) IsOwn(name string) bool {
	return d.written.Files[name] != nil || name == RulesDir && d.written.Files[ConfigFile] != nil
}

// load decodes a state file into target, unless the file does not exist. The parameter format points into target.
func (d *Directory) load(name string, target any, format *int) error {
	data, err := os.ReadFile(d.pathOf(name))
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	switch err := json.Unmarshal(data, target); {
	case *format > stateFormat:
		return fmt.Errorf("%s has format %d, which only a later iogate reads", d.pathOf(name), *format)
	case err != nil:
		return d.damaged(name, err)
	case *format != stateFormat:
		return d.damaged(name, errors.New("it names no format"))
	}
	return nil
}

func (d *Directory) damaged(name string, cause error) error {
	return fmt.Errorf("%s is damaged: %w; learn into another directory", d.pathOf(name), cause)
}

// Save stores what has been learned, for the next run.
func (d *Directory) Save(basePath string, api *infer.API) error {
	return d.store(learnedFile, learned{stateFormat, basePath, api})
}

func (d *Directory) saveLedger() error { return d.store(ledgerFile, d.written) }

func (d *Directory) store(name string, state any) error {
	data, err := json.Marshal(state)
	if err != nil {
		return err
	}
	return d.replace(name, data)
}
