package logfile

import (
	"bufio"
	"cmp"
	"errors"
	"io"
	"io/fs"
	"log/slog"
	"os"
	"strings"
	"sync"

	"github.com/DeRuina/timberjack"
	"github.com/klauspost/compress/gzip"
)

// archive rotates a log's file, and compresses the rotated files in the background.
//
// timberjack names the rotated files and deletes the oldest. It does not write the lines, because it counts sizes in whole
// MiB and would rename a device or a FIFO. Nor does it compress, because its gzip level takes five times the CPU of gzip.BestSpeed.
type archive struct {
	path string
	keep int
	log  func() *slog.Logger

	// renaming is held while timberjack deletes old files, and while a compressed file replaces its source, so
	// that a file is never deleted under one name and kept under the other.
	renaming sync.Mutex

	mu    sync.Mutex
	again bool          // again is true if the directory has to be searched once more for files to compress.
	done  chan struct{} // done is closed when the compressing goroutine ends. It is nil while none runs.
}

// rotate renames the file, which must be closed, and deletes the rotated files beyond keep. It reports whether it succeeded.
func (a *archive) rotate() bool {
	rotator := &timberjack.Logger{Filename: followLinks(a.path), MaxBackups: a.keep, BackupTimeFormat: timeLayout, FileMode: fileMode}
	a.renaming.Lock()
	err := rotator.Rotate()
	_ = rotator.Close() // Close waits for the deletions. The file that it closes is still empty.
	a.renaming.Unlock()
	if err != nil {
		a.log().Error("the decision log cannot be rotated, so it grows past decisionLog.maxSize", "error", err.Error())
		return false
	}
	a.compressInBackground()
	return true
}

// compressInBackground has every rotated file compressed that is still plain.
func (a *archive) compressInBackground() {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.again = true
	if a.done != nil {
		return
	}
	a.done = make(chan struct{})
	go func() {
		for a.moreToDo() {
			if err := a.compressAll(); err != nil {
				a.log().Warn("a rotated decision log cannot be compressed, so it stays plain until the next rotation", "error", err.Error())
			}
		}
	}()
}

// moreToDo reports whether the compressing goroutine has to go on. If not, it records that the goroutine has ended.
func (a *archive) moreToDo() bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	if !a.again {
		close(a.done)
		a.done = nil
		return false
	}
	a.again = false
	return true
}

// wait returns once no file is being compressed.
func (a *archive) wait() {
	a.mu.Lock()
	done := a.done
	a.mu.Unlock()
	if done != nil {
		<-done
	}
}

func (a *archive) compressAll() error {
	paths, err := rotatedFiles(followLinks(a.path))
	for _, path := range paths {
		if strings.HasSuffix(path, partialSuffix) {
			_ = os.Remove(path) // A process was killed while it wrote this file.
		}
	}
	for _, path := range paths {
		if strings.HasSuffix(path, gzipSuffix) || strings.HasSuffix(path, partialSuffix) {
			continue
		}
		// A file that no longer exists was deleted by a later rotation.
		if failure := a.compress(path); failure != nil && !errors.Is(failure, fs.ErrNotExist) {
			err = failure
		}
	}
	return err
}

// compress replaces a rotated file with a gzipped copy, which gets its name only once it is complete.
func (a *archive) compress(path string) error {
	partial := path + partialSuffix
	defer os.Remove(partial)
	if err := gzipFile(path, partial); err != nil {
		return err
	}
	a.renaming.Lock()
	defer a.renaming.Unlock()
	if _, err := os.Stat(path); err != nil {
		return err
	}
	if err := os.Rename(partial, path+gzipSuffix); err != nil {
		return err
	}
	return os.Remove(path)
}

// gzipFile writes a compressed copy of a file. It syncs the copy, so that a power failure cannot lose both.
func gzipFile(from, to string) error {
	source, err := os.Open(from)
	if err != nil {
		return err
	}
	defer source.Close()
	target, err := os.OpenFile(to, os.O_WRONLY|os.O_CREATE|os.O_EXCL, fileMode)
	if err != nil {
		return err
	}
	buffered := bufio.NewWriterSize(target, 64<<10)
	compressor, _ := gzip.NewWriterLevel(buffered, gzip.BestSpeed) // It fails only for an unknown level.
	_, err = io.Copy(compressor, source)
	return cmp.Or(err, compressor.Close(), buffered.Flush(), target.Sync(), target.Close())
}
