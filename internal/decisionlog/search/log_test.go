package search

import (
	"compress/gzip"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func gzipped(text string) string {
	var out strings.Builder
	w := gzip.NewWriter(&out)
	w.Write([]byte(text))
	w.Close()
	return out.String()
}

func TestDamageIsSkippedAndCounted(t *testing.T) {
	a, b := line(1, "a", showsEmail), line(2, "b", showsEmail)
	padded := func(size int) string { return line(1, "long", showsEmail+`,"x":"`+strings.Repeat("x", size)+`"`) }
	const shipped = ` { "shown" : [ { "fields" : [ "em\u0061il" ], "masked": null, "records" : [ "2" ] } ], "host": {"a": [1]}, "status": 200.0,` +
		` "outcome": "allowed", "\u0069d": "\u00e9", "action": "person\/list", "time": "2030-01-31T13:00:00+01:00", "format": 1 }`
	for _, tt := range []struct {
		name, content, want    string
		damaged, broken, later int
	}{
		{name: "empty"},
		{name: "blank lines, CRLF and a BOM", content: "\ufeff" + strings.ReplaceAll(a+"\n \n", "\n", "\r\n") + strings.TrimSpace(b), want: "a b"},
		{name: "a shipper's spelling", content: shipped, want: "é"},
		{name: "gzip, twice", content: gzipped(a) + gzipped(b), want: "a b"},
		{name: "a long line", content: padded(1<<20) + b, want: "long b"},
		{name: "too long a line", content: padded(MaxLine) + b, want: "b", damaged: 1},
		{name: "torn lines", content: a[:50] + "\n" + a + b[:50], want: "a", damaged: 2},
		{name: "NUL bytes", content: a + "\x00\x00\x00\n" + b, want: "a b", damaged: 1},
		{name: "other JSON", content: "{}\n[]\nnull\n" + `{"format":1}` + "\n" + a, want: "a", damaged: 4},
		{name: "wrong types", content: line(1, "a", `"roles":[1]`) + line(1, "a", `"time":"now"`) + line(1, "a", `"status":"x"`), damaged: 3},
		{name: "damage in a line that would not match", content: line(1, "a", `"action":"dept/list","x":[1,]`), damaged: 1},
		{name: "a truncated gzip", content: gzipped(a) + gzipped(b)[:20], want: "a", damaged: 1, broken: 1},
		{name: "only a gzip's first bytes", content: gzipMagic, damaged: 1, broken: 1},
		{name: "a later format", content: `{"shown":7,"format":2}` + "\n" + strings.Replace(a, ":1,", ":2,", 1) + b, want: "b", later: 2},
	} {
		t.Run(tt.name, func(t *testing.T) {
			log := logOf(tt.content)
			got := brief(who(t, log, Query{Record: Record{"person", "2"}}))
			if s := log.Skipped; got != tt.want || s.Damaged != tt.damaged || len(s.Broken) != tt.broken || s.Later != tt.later {
				t.Errorf("got %q and %+v, want %q with %d damaged, %d broken and %d later", got, s, tt.want, tt.damaged, tt.broken, tt.later)
			}
		})
	}
}

func TestARotationLosesNoLine(t *testing.T) {
	dir := t.TempDir()
	path := func(name string) string { return filepath.Join(dir, name) }
	os.WriteFile(path("1"), []byte(line(1, "a", showsEmail)), 0o600)
	os.WriteFile(path("live"), []byte(line(2, "b", showsEmail)), 0o600)
	rotated := false
	log, err := OpenListed(func() ([]string, error) {
		names, err := filepath.Glob(path("*"))
		if !rotated {
			rotated = true
			os.WriteFile(path("1.gz"), []byte(gzipped(line(1, "a", showsEmail))), 0o600)
			os.Remove(path("1"))
			os.Rename(path("live"), path("2"))
			os.WriteFile(path("live"), []byte(line(3, "c", showsEmail)), 0o600)
		}
		return names, err
	})
	if err != nil {
		t.Fatal(err)
	}
	defer log.Close()
	named, err := Open([]string{path("1"), path("1.gz")}, nil)
	if err != nil {
		t.Fatal(err)
	}
	defer named.Close()
	os.RemoveAll(dir)
	if got := brief(who(t, log, Query{})); got != "a b c" {
		t.Errorf("listed files: got %q, want a b c", got)
	}
	if got := brief(who(t, named, Query{})); got != "a" {
		t.Errorf("a file that was compressed after it was named: got %q, want a", got)
	}
}
