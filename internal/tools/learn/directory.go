package learn

import (
	"bytes"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"io/fs"
	"maps"
	"os"
	"path"
	"path/filepath"
	"slices"
)

// The paths of what learn writes, below its directory.
const (
	ConfigFile = "iogate.yaml"
	TestFile   = "iogate.test.yaml"
	RulesDir   = "iostate"
	// LatestDir has all the files as learn would write them, while some of them cannot be written in place.
	LatestDir = stateDir + "/latest"
)

// Files holds the content of files by their paths below the directory, with slashes.
type Files map[string][]byte

// Directory is where learn writes. It replaces or removes a file only if the file is as learn left it.
type Directory struct {
	path    string
	written ledger
}

// Outcome says which files a Write has left alone, although their content should have changed.
type Outcome struct {
	Edited []string // someone has changed or removed these
	Held   []string // the new content of these would not fit the edited rule files
}

// absent is the fingerprint of a file that does not exist.
const absent = "absent"

func fingerprint(data []byte) string {
	if data == nil {
		return absent
	}
	sum := sha256.Sum256(data)
	return hex.EncodeToString(sum[:])
}

func (d *Directory) pathOf(name string) string {
	return filepath.Join(d.path, filepath.FromSlash(name))
}

// read returns a file's content, or nil if the file does not exist. What is no regular file, such as a link, is never learn's own.
func (d *Directory) read(name string) (data []byte, isRegular bool, err error) {
	info, err := os.Lstat(d.pathOf(name))
	if errors.Is(err, fs.ErrNotExist) {
		return nil, true, nil
	} else if err != nil {
		return nil, false, err
	}
	data, err = os.ReadFile(d.pathOf(name))
	if !info.Mode().IsRegular() {
		return append([]byte{}, data...), false, nil
	}
	return data, true, err
}

// Write brings the directory up to date: it writes the wanted files, and removes those of its own that are no longer wanted.
func (d *Directory) Write(wanted Files) (outcome Outcome, err error) {
	current, changes := Files{}, Files{}
	names := slices.Concat(slices.Collect(maps.Keys(wanted)), slices.Collect(maps.Keys(d.written.Files)))
	slices.Sort(names)
	for _, name := range slices.Compact(names) {
		data, isRegular, err := d.read(name)
		if err != nil {
			return outcome, err
		}
		switch current[name] = data; {
		case isRegular && (d.written.has(name, data) || fingerprint(data) == fingerprint(wanted[name])):
			changes[name] = wanted[name]
		case wanted[name] != nil:
			outcome.Edited = append(outcome.Edited, name)
		}
	}
	for _, name := range d.unfitting(current, changes) {
		if !bytes.Equal(current[name], changes[name]) {
			outcome.Held = append(outcome.Held, name)
			delete(changes, name)
		}
	}
	if err := d.apply(current, changes); err != nil {
		return outcome, err
	}
	return outcome, d.writeLatest(wanted, outcome)
}

// apply writes the changes, in which nil removes a file. While it does, the ledger accepts each file's old and new content,
// so that a crash does not make a file look edited.
func (d *Directory) apply(current, changes Files) error {
	for name, data := range changes {
		d.written.Files[name] = []string{fingerprint(current[name]), fingerprint(data)}
	}
	if err := d.saveLedger(); err != nil {
		return err
	}
	for _, name := range slices.Sorted(maps.Keys(changes)) {
		var err error
		switch data := changes[name]; {
		case fingerprint(data) == fingerprint(current[name]):
		case data == nil:
			err = os.Remove(d.pathOf(name))
		default:
			err = d.replace(name, data)
		}
		if err != nil {
			return err
		}
		if d.written.Files[name] = d.written.Files[name][1:]; changes[name] == nil {
			delete(d.written.Files, name)
		}
	}
	return d.saveLedger()
}

func (d *Directory) writeLatest(wanted Files, outcome Outcome) error {
	if err := os.RemoveAll(d.pathOf(LatestDir)); err != nil || len(outcome.Edited)+len(outcome.Held) == 0 {
		return err
	}
	for name, data := range wanted {
		if err := d.replace(path.Join(LatestDir, name), data); err != nil {
			return err
		}
	}
	return nil
}

// replace writes a file in one step, so that a gateway that watches the directory never reads half of it.
func (d *Directory) replace(name string, data []byte) error {
	mode := fs.FileMode(0o644)
	if path.Base(name) == ConfigFile {
		mode = 0o600 // It holds a secret.
	}
	dir := filepath.Dir(d.pathOf(name))
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return err
	}
	staged := filepath.Join(dir, ".learn-"+rand.Text())
	defer os.Remove(staged)
	if err := os.WriteFile(staged, data, mode); err != nil {
		return err
	}
	return os.Rename(staged, d.pathOf(name))
}
