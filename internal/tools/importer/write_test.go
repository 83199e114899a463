package importer

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestWriteIsAllOrNothing(t *testing.T) {
	file := func(name string) func(dir, outside string) {
		return func(dir, _ string) { save(t, filepath.Join(dir, name), "old") }
	}
	link := func(dir, outside string) { os.Symlink(outside, filepath.Join(dir, "b.json")) }
	for _, c := range []struct {
		name           string
		prepare        func(dir, outside string)
		replace, fails bool
		want           string
	}{
		{"beside another", file("c.json"), false, false, "a.json=new b.json=new c.json=old"},
		{"taken", file("b.json"), false, true, "b.json=old"},
		{"taken in another spelling", file("B.jsonc"), false, true, "B.jsonc=old"},
		{"replaced", file("B.jsonc"), true, false, "B.jsonc=new a.json=new"},
		{"a directory", file("b.json/x"), true, true, "b.json="},
		{"a link", link, false, true, "b.json=outside"},
		{"a link replaced", link, true, false, "a.json=new b.json=new"},
	} {
		t.Run(c.name, func(t *testing.T) {
			dir, outside := t.TempDir(), save(t, filepath.Join(t.TempDir(), "x"), "outside")
			c.prepare(dir, outside)
			result := Result{Files: []File{{Name: "a.json", Data: []byte("new")}, {Name: "b.json", Data: []byte("new")}}}
			if err := result.Write(dir, c.replace); (err != nil) != c.fails {
				t.Errorf("the error is %v", err)
			}
			var got []string
			entries, _ := os.ReadDir(dir)
			for _, entry := range entries {
				data, _ := os.ReadFile(filepath.Join(dir, entry.Name()))
				got = append(got, entry.Name()+"="+string(data))
			}
			if kept, _ := os.ReadFile(outside); strings.Join(got, " ") != c.want || string(kept) != "outside" {
				t.Errorf("got %s, want %s; the file outside holds %q", got, c.want, kept)
			}
		})
	}
}
