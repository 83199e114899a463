package logfile

import (
	"compress/gzip"
	"crypto/rand"
	"fmt"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"testing"

	"go.uber.org/goleak"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/observe/logs"
	"github.com/iogate/iogate/internal/testkit"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// testLog is a Writer, with what it has told the ordinary log.
type testLog struct {
	*Writer
	t *testing.T

	mu       sync.Mutex
	messages strings.Builder
}

// messageWriter is the destination of a testLog's ordinary log.
type messageWriter struct{ *testLog }

func (m messageWriter) Write(line []byte) (int, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.messages.Write(line)
}

func settings(path string, required bool) Options {
	return Options{DecisionLog: configs.DecisionLog{File: configs.Path(path), Required: required}}
}

func start(t *testing.T, options Options) *testLog {
	t.Helper()
	l := &testLog{t: t}
	logger := logs.New(messageWriter{l}, slog.LevelInfo, false)
	options.Log = func() *slog.Logger { return logger }
	var err error
	l.Writer, err = Open(options)
	must(t, err)
	t.Cleanup(func() { l.Close() })
	return l
}

// said returns how often text is in the ordinary log.
func (l *testLog) said(text string) int {
	l.mu.Lock()
	defer l.mu.Unlock()
	return strings.Count(l.messages.String(), text)
}

func (l *testLog) write(lines string) {
	l.t.Helper()
	must(l.t, l.Write([]byte(lines)))
}

// loses writes one line, and checks that it is refused or counted as dropped, as the mode demands.
func (l *testLog) loses(line string) {
	l.t.Helper()
	before := l.Dropped() + l.Failures()
	if err := l.Write([]byte(line)); (err != nil) != l.Required() {
		l.t.Fatalf("Write returned %v, and Required is %v", err, l.Required())
	}
	testkit.Eventually(l.t, "the line is counted", func() bool { return l.Dropped()+l.Failures() == before+1 })
}

func inBothModes(t *testing.T, test func(t *testing.T, path string, required bool)) {
	for name, required := range map[string]bool{"default": false, "required": true} {
		t.Run(name, func(t *testing.T) { test(t, filepath.Join(t.TempDir(), "decisions.jsonl"), required) })
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func equal[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Fatalf("%s: got %.300q, want %.300q", what, fmt.Sprint(got), fmt.Sprint(want))
	}
}

// read returns the text of a plain or gzipped file.
func read(t *testing.T, path string) string {
	t.Helper()
	file, err := os.Open(path)
	must(t, err)
	defer file.Close()
	var from io.Reader = file
	if strings.HasSuffix(path, ".gz") {
		from, err = gzip.NewReader(file)
		must(t, err)
	}
	text, err := io.ReadAll(from)
	must(t, err)
	return string(text)
}

func comesToHold(t *testing.T, path, want string) {
	t.Helper()
	testkit.Eventually(t, fmt.Sprintf("%s holds %q", path, want), func() bool {
		text, _ := os.ReadFile(path)
		return string(text) == want
	})
}

func isPrivate(t *testing.T, path string) {
	t.Helper()
	info, err := os.Stat(path)
	must(t, err)
	if runtime.GOOS != "windows" {
		equal(t, "the mode of "+path, info.Mode(), 0o600)
	}
}

// numbered returns the lines from first up to end, each of 100 bytes.
func numbered(first, end int) string {
	var lines strings.Builder
	for i := first; i < end; i++ {
		fmt.Fprintf(&lines, "%099d\n", i)
	}
	return lines.String()
}

func TestLinesAreCopiedAndWrittenByClose(t *testing.T) {
	inBothModes(t, func(t *testing.T, path string, required bool) {
		path = filepath.Join(filepath.Dir(path), "new", "directory", "log")
		l := start(t, settings(path, required))
		isPrivate(t, path)
		lines := []byte("a\nb\n")
		must(t, l.Write(lines))
		copy(lines, "c\nd\n")
		must(t, l.Write(lines))
		must(t, l.Close())
		l.loses("late\n")
		equal(t, "the file", read(t, path), "a\nb\nc\nd\n")
	})
}

func TestRequiredLineIsInTheFileWhenWriteReturns(t *testing.T) {
	path := filepath.Join(t.TempDir(), "log")
	l := start(t, settings(path, true))
	for i := range 50 {
		l.write(numbered(i, i+1))
		equal(t, "the file", read(t, path), numbered(0, i+1))
	}
}

func TestExistingFileIsMadePrivateAndItsTornLineEnded(t *testing.T) {
	for before, want := range map[string]string{"": "new\n", "old\n": "old\nnew\n", "old\nto": "old\nto\nnew\n"} {
		inBothModes(t, func(t *testing.T, path string, required bool) {
			must(t, os.WriteFile(path, []byte(before), 0o644))
			l := start(t, settings(path, required))
			isPrivate(t, path)
			l.write("new\n")
			comesToHold(t, path, want)
		})
	}
}

func TestOpenFailsForAPathThatCannotBeAFile(t *testing.T) {
	dir := t.TempDir()
	must(t, os.WriteFile(filepath.Join(dir, "file"), nil, 0o600))
	for _, path := range []string{dir, filepath.Join(dir, "file", "log")} {
		if _, err := Open(settings(path, false)); err == nil || !strings.Contains(err.Error(), dir) {
			t.Errorf("%s: got %v, want an error that names the path", path, err)
		}
	}
}

func TestLargeWritesAreNotDropped(t *testing.T) {
	inBothModes(t, func(t *testing.T, path string, required bool) {
		l, large := start(t, settings(path, required)), numbered(0, 60_000)
		for _, lines := range []string{"a\n", large, "b\n", large, "c\n"} {
			l.write(lines)
		}
		must(t, l.Close())
		equal(t, "dropped", l.Dropped(), 0)
		equal(t, "the file", read(t, path), "a\n"+large+"b\n"+large+"c\n")
	})
}

func TestRecentHoldsTheLastLines(t *testing.T) {
	inBothModes(t, func(t *testing.T, path string, required bool) {
		l := start(t, settings(path, required))
		equal(t, "the number of lines", len(l.Recent()), 0)
		for end := 7; end < 3500; end += 7 {
			l.write(numbered(end-7, end))
			recent := l.Recent()
			equal(t, "the number of lines", len(recent), min(end, MaxRecent))
			equal(t, "the first line", string(recent[0])+"\n", numbered(end-len(recent), end-len(recent)+1))
			equal(t, "the last line", string(recent[len(recent)-1])+"\n", numbered(end-1, end))
		}
	})
}

func TestRecentIsBoundedInBytesAndKeepsLinesWhole(t *testing.T) {
	var r recent
	line := strings.Repeat("x", 300_000) + "\n"
	for _, count := range []int{1, 40, 13, 1, 40, 40, 2} {
		r.add([]byte(strings.Repeat(line, count)))
		if size := len(r.text()); size > 4*maxRecentBytes || size == 0 {
			t.Fatalf("%d bytes are kept", size)
		}
		for _, got := range lastLines(r.text()) {
			equal(t, "the length of a line", len(got), len(line)-1)
		}
	}
}

func TestRecentDoesNotAllocateOnceWarm(t *testing.T) {
	var r recent
	line := []byte(numbered(0, 1))
	fill := func() {
		for range 3 * MaxRecent {
			r.add(line)
		}
	}
	equal(t, "allocations", testing.AllocsPerRun(3, fill), 0)
}

// BenchmarkWrite measures a line of 500 bytes with a random id, including rotation and compression.
func BenchmarkWrite(b *testing.B) {
	const format = `{"format":1,"time":"2030-01-31T12:00:00.123Z","id":"%032x","revision":"8f3a9c0d11e2b7a4","app":"1.0",` +
		`"action":"person/list","version":2,"via":"http","source":"jwt","subject":"user%d","roles":["ROLE_USER"],"address":"192.0.2.7",` +
		`"outcome":"allowed","enforced":true,"status":200,"reasons":[{"rule":"person.json:54:21","text":"ROLE_USER may call person/list"}],` +
		`"shown":[{"records":["%d"],"fields":["id","email","phone"]}],"removed":["email","salary"],"withheld":0}` + "\n"
	lines := make([][]byte, 1024)
	for i := range lines {
		id := make([]byte, 16)
		rand.Read(id)
		lines[i] = fmt.Appendf(nil, format, id, id[0], i)
	}
	for name, required := range map[string]bool{"default": false, "required": true} {
		b.Run(name, func(b *testing.B) {
			options := settings(filepath.Join(b.TempDir(), "log"), required)
			options.MaxSize = 10 << 20
			w, err := Open(options)
			if err != nil {
				b.Fatal(err)
			}
			b.ReportAllocs()
			b.SetParallelism(16)
			b.RunParallel(func(pb *testing.PB) {
				for i := 0; pb.Next(); i++ {
					w.Write(lines[i%len(lines)])
					runtime.Gosched() // A gateway waits for the network between two lines.
				}
			})
			w.Close()
			b.ReportMetric(float64(w.Dropped()), "dropped")
		})
	}
}
