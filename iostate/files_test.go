package iostate_test

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/iogate/iogate/iostate"
)

// directory makes files that each hold their own name.
func directory(t *testing.T, names ...string) string {
	t.Helper()
	dir := t.TempDir()
	for _, name := range names {
		path := filepath.Join(dir, name)
		must(t, os.MkdirAll(filepath.Dir(path), 0o755))
		must(t, os.WriteFile(path, []byte(name), 0o644))
	}
	return dir
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func symlink(t *testing.T, target, link string) {
	t.Helper()
	if err := os.Symlink(target, link); err != nil {
		t.Skip(err)
	}
}

func expectRead(t *testing.T, path, wantError string, want ...string) {
	t.Helper()
	files, found := iostate.Read(path)
	var got []string
	for _, file := range files {
		got = append(got, string(file.Data))
	}
	if !slices.Equal(got, want) {
		t.Errorf("read %.20q, want %q", got, want)
	}
	if (found.Err() != nil) != (wantError != "") || !strings.Contains(found.Error(), wantError) {
		t.Errorf("got the errors %q, want %q", found.Error(), wantError)
	}
}

func TestReadTakesOnlyRuleFiles(t *testing.T) {
	dir := directory(t, "b.json", "A.JSON", "c.Jsonc", "notes.txt", "b.json~", "#b.json#", ".#b.json", "~b.json", ".hidden.json", "sub/d.json", "dir.json/e.json")
	expectRead(t, dir, "", "A.JSON", "b.json", "c.Jsonc")
	expectRead(t, filepath.Join(dir, "notes.txt"), "", "notes.txt")
}

func TestReadFollowsLinks(t *testing.T) {
	dir := directory(t, "..2030/a.json")
	symlink(t, "..2030", filepath.Join(dir, "..data"))
	symlink(t, filepath.Join("..data", "a.json"), filepath.Join(dir, "a.json"))
	expectRead(t, dir, "", "..2030/a.json")
	expectRead(t, filepath.Join(dir, "..data"), "", "..2030/a.json")

	symlink(t, "nowhere", filepath.Join(dir, "broken.json"))
	expectRead(t, dir, "broken.json:1:1: error: cannot be read", "..2030/a.json")
}

func TestReadRefuses(t *testing.T) {
	expectRead(t, directory(t, "notes.txt"), "the directory has no rule file")
	expectRead(t, filepath.Join(t.TempDir(), "absent"), "absent:1:1: error: cannot be read")

	dir := directory(t, "a.json", "large.json")
	must(t, os.Truncate(filepath.Join(dir, "large.json"), 4<<20+1))
	expectRead(t, dir, "large.json:1:1: error: cannot be read: the file is larger than 4 MiB", "a.json")
}

func TestReadBoundsTheNumberOfFiles(t *testing.T) {
	dir := t.TempDir()
	for i := range iostate.MaxFiles {
		must(t, os.WriteFile(filepath.Join(dir, fmt.Sprint(i, ".json")), nil, 0o644))
	}
	expectRead(t, dir, "", make([]string, iostate.MaxFiles)...)
	must(t, os.WriteFile(filepath.Join(dir, "more.json"), nil, 0o644))
	expectRead(t, dir, "the directory has 10001 rule files; the limit is 10000")
}
