package logfile

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/iogate/iogate/configs"
)

func rotating(path string, required bool, maxSize configs.Size, keep int) Options {
	options := settings(path, required)
	options.MaxSize, options.Keep = maxSize, keep
	return options
}

// readAll returns the text of each file of a closed log, oldest first. It checks that the files are private, that the rotated
// ones are gzipped, and that their directory holds nothing else.
func readAll(t *testing.T, path string) (texts []string) {
	t.Helper()
	files, err := Files(path)
	must(t, err)
	entries, err := os.ReadDir(filepath.Dir(path))
	must(t, err)
	equal(t, "the number of files in the directory", len(entries), len(files))
	for _, file := range files {
		isPrivate(t, file)
		equal(t, file+" is gzipped", strings.HasSuffix(file, ".gz"), file != path)
		texts = append(texts, read(t, file))
	}
	return texts
}

func TestRotationUnderConcurrentWritersLosesAndTearsNothing(t *testing.T) {
	const writers, writes, maxSize = 8, 100, 4 << 10
	pair := func(writer, i int) string { return fmt.Sprintf("%d %d first %090d\n%[1]d %d second\n", writer, i, 0) }
	inBothModes(t, func(t *testing.T, path string, required bool) {
		l := start(t, rotating(path, required, maxSize, 1000))
		var running sync.WaitGroup
		for writer := range writers {
			running.Go(func() {
				for i := range writes {
					if err := l.Write([]byte(pair(writer, i))); err != nil {
						t.Error(err)
					}
				}
			})
		}
		running.Wait()
		must(t, l.Close())

		texts := readAll(t, path)
		for _, text := range texts {
			if len(text) > maxSize || !strings.HasSuffix(text, "\n") {
				t.Fatalf("a file has %d bytes, or ends within a line: %q", len(text), text)
			}
		}
		var next [writers]int
		for rest := strings.Join(texts, ""); rest != ""; {
			writer := int(rest[0] - '0')
			want := pair(writer, next[writer])
			equal(t, "the next lines", rest[:min(len(want), len(rest))], want)
			rest = rest[len(want):]
			next[writer]++
		}
		for _, count := range next {
			equal(t, "the number of writes found", count, writes)
		}
	})
}

func TestOnlyTheNewestRotatedFilesAreKept(t *testing.T) {
	inBothModes(t, func(t *testing.T, path string, required bool) {
		for run := range 2 {
			l := start(t, rotating(path, required, 1000, 3))
			l.write(numbered(run*205, run*205+205))
			must(t, l.Close())
		}
		texts := readAll(t, path)
		equal(t, "the number of files", len(texts), 4)
		equal(t, "their lines", strings.Join(texts, ""), numbered(370, 410))
	})
}

func TestLineLongerThanMaxSizeGetsItsOwnFile(t *testing.T) {
	path, long := filepath.Join(t.TempDir(), "log"), strings.Repeat("x", 3000)+"\n"
	l := start(t, rotating(path, true, 1000, 10))
	l.write("a\n" + long + "b\n")
	must(t, l.Close())
	equal(t, "the files", strings.Join(readAll(t, path), "|"), "a\n|"+long+"|b\n")
}

func TestCompressionThatWasInterruptedIsDoneAtStartup(t *testing.T) {
	dir := t.TempDir()
	path, rotated := filepath.Join(dir, "d.jsonl"), filepath.Join(dir, "d-2020-01-31T12-00-00.000000000-size.jsonl")
	must(t, os.WriteFile(rotated, []byte("old\n"), 0o600))
	must(t, os.WriteFile(rotated+partialSuffix, []byte("half"), 0o600))
	must(t, start(t, settings(path, false)).Close())
	equal(t, "the files", strings.Join(readAll(t, path), "|"), "old\n|")
}

func TestFilesListsEachLineOnceAndOldestFirst(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "d.jsonl")
	if _, err := Files(path); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("without any file: got %v, want fs.ErrNotExist", err)
	}
	if _, err := Files("-"); err == nil {
		t.Error("standard output: got no error")
	}
	const stem = "d-2020-01-31T12-00-00.00000000"
	want := []string{stem + "1-size.jsonl.gz", stem + "2-size.jsonl.gz", stem + "3-size.jsonl", stem + "3-size_1.jsonl", "d.jsonl"}
	others := []string{stem + "2-size.jsonl", stem + "3-size.jsonl.gz.tmp", stem + "4-size.txt", "d-b" + stem[1:] + "1-size.jsonl", "d-notes.jsonl"}
	for _, name := range append(others, want...) {
		must(t, os.WriteFile(filepath.Join(dir, name), nil, 0o600))
	}
	listed := func() string {
		files, err := Files(path)
		must(t, err)
		return strings.ReplaceAll(strings.Join(files, " "), dir+string(filepath.Separator), "")
	}
	equal(t, "the files", listed(), strings.Join(want, " "))
	must(t, os.Remove(path))
	equal(t, "the files without the current one", listed(), strings.Join(want[:4], " "))
}
