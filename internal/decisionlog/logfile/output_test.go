//go:build unix

package logfile

import (
	"bufio"
	"errors"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/iogate/iogate/internal/testkit"
)

const failed, recovered = "cannot be written", "is being written again"

func TestFileThatOthersChangeIsOpenedAgain(t *testing.T) {
	for name, change := range map[string]func(path string) error{
		"deleted":           os.Remove,
		"directory deleted": func(path string) error { return os.RemoveAll(filepath.Dir(path)) },
		"moved":             func(path string) error { return os.Rename(path, path+".1") },
		"truncated":         func(path string) error { return os.Truncate(path, 0) },
		"replaced":          func(path string) error { return errors.Join(os.Remove(path), os.WriteFile(path, nil, 0o644)) },
	} {
		t.Run(name, func(t *testing.T) {
			inBothModes(t, func(t *testing.T, path string, required bool) {
				l := start(t, settings(path, required))
				l.write("a\n")
				comesToHold(t, path, "a\n")
				must(t, change(path))
				l.write("b\n")
				comesToHold(t, path, "b\n")
				isPrivate(t, path)
			})
		})
	}
}

func TestLinkedFileIsRotatedBesideItsTarget(t *testing.T) {
	link, target := filepath.Join(t.TempDir(), "link"), filepath.Join(t.TempDir(), "target")
	must(t, os.Symlink(target, link))
	l := start(t, rotating(link, true, 1000, 10))
	l.write(numbered(0, 25))
	must(t, l.Close())
	equal(t, "the lines", strings.Join(readAll(t, target), ""), numbered(0, 25))
	files, err := Files(link)
	must(t, err)
	equal(t, "the number of files found through the link", len(files), 3)
}

func TestLogRecoversFromAFullDevice(t *testing.T) {
	device, err := os.Stat("/dev/full")
	if err != nil {
		t.Skip(err)
	}
	inBothModes(t, func(t *testing.T, path string, required bool) {
		must(t, os.Symlink("/dev/full", path))
		l := start(t, settings(path, required))
		for range 3 {
			l.loses("lost\n")
		}
		equal(t, "reports of the outage", l.said(failed), 1)
		equal(t, "reports of its cause", l.said("no space left on device"), 1)
		equal(t, "refused lines are in memory", len(l.Recent()) > 0, !required)

		must(t, os.Remove(path))
		l.write("a\n")
		l.write("b\n")
		must(t, l.Close())
		equal(t, "the file", read(t, path), "a\nb\n")
		equal(t, "reports of the recovery", l.said(recovered), 1)
		after, err := os.Stat("/dev/full")
		must(t, err)
		equal(t, "the device's mode", after.Mode(), device.Mode())
	})
}

// inOwnProcess reports whether the test has a process to itself. If not, it runs the test in a new process and returns false.
func inOwnProcess(t *testing.T, stdout *os.File) bool {
	const variable = "LOGFILE_TEST_PROCESS"
	if os.Getenv(variable) != "" {
		return true
	}
	var output strings.Builder
	cmd := exec.Command(os.Args[0], "-test.run=^"+t.Name()+"$")
	cmd.Env, cmd.Stdout, cmd.Stderr = append(os.Environ(), variable+"=1"), &output, &output
	if stdout != nil {
		cmd.Stdout = stdout
	}
	if err := cmd.Run(); err != nil {
		t.Fatalf("%v\n%s", err, &output)
	}
	return false
}

func TestPartialWriteDoesNotDamageTheNextLine(t *testing.T) {
	if !inOwnProcess(t, nil) { // The limit applies to every file of the process.
		return
	}
	var unlimited unix.Rlimit
	must(t, unix.Getrlimit(unix.RLIMIT_FSIZE, &unlimited))
	inBothModes(t, func(t *testing.T, path string, required bool) {
		l := start(t, settings(path, required))
		must(t, unix.Setrlimit(unix.RLIMIT_FSIZE, &unix.Rlimit{Cur: 8, Max: unlimited.Max}))
		l.write("whole\n")
		l.loses("torn\n")
		l.loses("lost\n")
		must(t, unix.Setrlimit(unix.RLIMIT_FSIZE, &unlimited))
		l.write("next\n")
		comesToHold(t, path, "whole\nto\nnext\n")
	})
}

func TestBrokenStandardOutputIsAFailureAndNotASignal(t *testing.T) {
	reader, writer, err := os.Pipe()
	must(t, err)
	defer writer.Close()
	must(t, reader.Close())
	if !inOwnProcess(t, writer) {
		return
	}
	l := start(t, settings("-", true))
	if err := l.Write([]byte("a\n")); !errors.Is(err, unix.EPIPE) || l.said("broken pipe") != 1 {
		panic(err) // The test's own output would go to the broken pipe.
	}
	unix.Exit(0)
}

func TestRedirectedStandardOutputIsNotRotatedOrClosed(t *testing.T) {
	inBothModes(t, func(t *testing.T, path string, required bool) {
		file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE, 0o700)
		must(t, err)
		defer func(original *os.File) { os.Stdout = original }(os.Stdout)
		os.Stdout = file
		l := start(t, rotating("-", required, 1000, 1))
		l.write(numbered(0, 30))
		must(t, l.Close())
		info, err := file.Stat()
		must(t, err)
		must(t, file.Close())
		equal(t, "the mode", info.Mode(), 0o700)
		equal(t, "the file", read(t, path), numbered(0, 30))
	})
}

// openReader opens the reading end of a FIFO.
func openReader(t *testing.T, path string) *os.File {
	t.Helper()
	if runtime.GOOS != "linux" {
		t.Skip("the test needs a FIFO that the Go runtime polls")
	}
	reader, err := os.OpenFile(path, os.O_RDWR, 0) // O_RDONLY would wait for a writer.
	must(t, err)
	t.Cleanup(func() { reader.Close() })
	must(t, reader.SetReadDeadline(time.Now().Add(time.Minute)))
	return reader
}

func TestFIFOIsWrittenWheneverItHasAReader(t *testing.T) {
	inBothModes(t, func(t *testing.T, path string, required bool) {
		must(t, unix.Mkfifo(path, 0o700))
		l := start(t, rotating(path, required, 1000, 1))
		for range 2 {
			l.loses("nobody reads\n")
			reader, got := openReader(t, path), make([]byte, 3000)
			l.write(numbered(0, 30))
			_, err := io.ReadFull(reader, got)
			must(t, err)
			equal(t, "the lines", string(got), numbered(0, 30))
			must(t, reader.Close())
		}
		info, err := os.Stat(path)
		must(t, err)
		equal(t, "the mode", info.Mode(), fs.ModeNamedPipe|0o700)
	})
}

// startUnread opens a log on a FIFO whose reader does not read yet.
func startUnread(t *testing.T, required bool) (*testLog, *os.File) {
	path := filepath.Join(t.TempDir(), "fifo")
	must(t, unix.Mkfifo(path, 0o600))
	reader, options := openReader(t, path), settings(path, required)
	options.timeout = 200 * time.Millisecond
	return start(t, options), reader
}

func TestStalledRequiredLogFailsAtOnceUntilItMoves(t *testing.T) {
	l, reader := startUnread(t, true)
	large := numbered(0, 20_000) // more than a pipe holds
	var running sync.WaitGroup
	for range 20 {
		running.Go(func() {
			if err := l.Write([]byte(large)); !errors.Is(err, errStalled) {
				t.Errorf("got %v, want %v", err, errStalled)
			}
		})
	}
	running.Wait()
	goroutines, began := runtime.NumGoroutine(), time.Now()
	for range 1000 {
		l.loses("refused\n")
	}
	if took, now := time.Since(began), runtime.NumGoroutine(); took > 5*time.Second || now > goroutines {
		t.Fatalf("1000 writes took %v, and %d goroutines became %d", took, goroutines, now)
	}
	equal(t, "lines in memory", len(l.Recent()), 0)
	testkit.Eventually(t, "the outage is reported once", func() bool { return l.said(failed) == 1 })

	running.Go(func() {
		for lines := bufio.NewScanner(reader); lines.Scan() && lines.Text() != "again"; {
			if len(lines.Text()) != 99 {
				t.Errorf("the reader got %q", lines.Text())
			}
		}
	})
	testkit.Eventually(t, "the log takes lines again", func() bool { return l.Write([]byte("again\n")) == nil })
	running.Wait()
	equal(t, "reports of the recovery", l.said(recovered), 1)
}

func TestCloseEndsAStalledWrite(t *testing.T) {
	l, _ := startUnread(t, true)
	l.loses(strings.Repeat("x", 2<<20) + "\n")
	must(t, l.Close()) // TestMain fails if the writing goroutine stays.
}

func TestStalledLogDropsAndCountsLines(t *testing.T) {
	l, reader := startUnread(t, false)
	lines, sent := numbered(0, 10_000), 0
	for l.Dropped() < 50_000 {
		l.write(lines)
		if sent += 10_000; sent*100 > 2*maxBurst {
			t.Fatalf("only %d of %d lines were dropped", l.Dropped(), sent)
		}
	}
	equal(t, "reports of the outage", l.said(failed), 1)

	var running sync.WaitGroup
	running.Go(func() {
		if _, err := io.CopyN(io.Discard, reader, (int64(sent)-l.Dropped())*100); err != nil {
			t.Errorf("lines were lost without being counted: %v", err)
		}
	})
	must(t, l.Close())
	running.Wait()
}
