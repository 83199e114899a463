package logfile

import (
	"bytes"
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/iogate/iogate/configs"
)

const (
	fileMode      = 0o600
	directoryMode = 0o700

	// rotationRetry is how long a file that could not be rotated goes on growing before the next attempt.
	rotationRetry = 10 * time.Second
)

// output writes whole lines to whatever its path names at that moment. It opens the path again after a failed write, and
// when another program has moved, deleted or truncated the file.
//
// Only one Write may run at a time. Close may be called during a Write that has stalled.
type output struct {
	path    string
	maxSize int64
	archive *archive

	info os.FileInfo // info describes file as it was when it was opened.
	// rotatable is true if file is a regular file that belongs to the log, and size is then its length.
	rotatable bool
	size      int64
	// torn is true if the output ends in part of a line. A newline then goes before the next line, to keep that one intact.
	// The part is not cut off, because a log shipper reads a file that has shrunk again from its start.
	torn        bool
	rotateAfter time.Time

	mu     sync.Mutex // mu is held to change file and closed, and never during a write.
	file   *os.File   // file is nil after a failure.
	closed bool
}

func openOutput(path string, maxSize int64, keep int, log func() *slog.Logger) (_ *output, err error) {
	if path != string(configs.StandardOutput) {
		// The path is opened again later, when the working directory may have changed.
		if path, err = filepath.Abs(path); err != nil {
			return nil, err
		}
	}
	o := &output{path: path, maxSize: maxSize, archive: &archive{path: path, keep: keep, log: log}}
	if err := o.open(); err != nil && !lacksReader(path, err) {
		return nil, err
	}
	if o.rotatable {
		o.archive.compressInBackground() // An earlier process may have been killed before it had finished.
	}
	return o, nil
}

// lacksReader reports whether err says that path is a FIFO which no process has opened for reading.
func lacksReader(path string, err error) bool {
	info, statErr := os.Stat(path)
	return errors.Is(err, syscall.ENXIO) && statErr == nil && info.Mode()&os.ModeNamedPipe != 0
}

// Write writes whole lines, and rotates the file between two lines whenever the next one would take it past maxSize.
// A line that is longer than maxSize gets a file to itself.
func (o *output) Write(lines []byte) (written int, err error) {
	if o.file != nil && o.changedByOthers() {
		o.release()
	}
	for written < len(lines) && err == nil {
		var n int
		n, err = o.writeSome(lines[written:])
		written += n
	}
	if err != nil {
		o.release()
	}
	return written, err
}

// writeSome writes the lines that fit in the file. If none does, it rotates the file instead.
func (o *output) writeSome(lines []byte) (int, error) {
	if o.file == nil {
		if err := o.open(); err != nil {
			return 0, err
		}
	}
	if o.torn {
		if _, err := o.append([]byte("\n")); err != nil {
			return 0, err
		}
	}
	if lines = o.fitting(lines); len(lines) > 0 {
		return o.append(lines)
	}
	o.release()
	if !o.archive.rotate() {
		o.rotateAfter = time.Now().Add(rotationRetry)
	}
	return 0, nil
}

// fitting returns the leading lines that may go into the file before it is rotated.
func (o *output) fitting(lines []byte) []byte {
	room := max(0, o.maxSize-o.size)
	if !o.rotatable || int64(len(lines)) <= room || time.Now().Before(o.rotateAfter) {
		return lines
	}
	end := bytes.LastIndexByte(lines[:room], '\n') + 1
	if end == 0 && o.size == 0 {
		first, _, _ := bytes.Cut(lines, []byte("\n"))
		end = min(len(first)+1, len(lines))
	}
	return lines[:end]
}

func (o *output) append(text []byte) (int, error) {
	n, err := o.file.Write(text)
	if n > 0 {
		o.size, o.torn = o.size+int64(n), text[n-1] != '\n'
	}
	return n, err
}

// changedByOthers reports whether the path no longer names the open file, or that file has a length which this output did not give it.
func (o *output) changedByOthers() bool {
	if namesDescriptor(o.path) {
		return false
	}
	info, err := os.Stat(o.path)
	return err != nil || !os.SameFile(info, o.info) || o.rotatable && info.Size() != o.size
}

// namesDescriptor reports whether path stands for a file that the parent process opened, such as standard output. That
// file is not the log's to rename, even if it is a regular file.
func namesDescriptor(path string) bool {
	return path == string(configs.StandardOutput) || path == "/dev/stdout" || path == "/dev/stderr" ||
		strings.HasPrefix(path, "/dev/fd/") || strings.HasPrefix(path, "/proc/self/fd/")
}

func (o *output) open() error {
	file, err := openForAppending(o.path)
	if err != nil {
		return err
	}
	if err = o.adopt(file); err != nil {
		_ = file.Close()
	}
	return err
}

// adopt makes a newly opened file the one that is written.
func (o *output) adopt(file *os.File) (err error) {
	if o.info, err = file.Stat(); err != nil {
		return err
	}
	o.rotatable, o.size = o.info.Mode().IsRegular() && !namesDescriptor(o.path), o.info.Size()
	if o.rotatable {
		o.torn = endsMidLine(o.path, o.size)
		if o.info.Mode().Perm() != fileMode {
			if err := file.Chmod(fileMode); err != nil {
				return err
			}
		}
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.closed {
		return errClosed
	}
	o.file = file
	return nil
}

func openForAppending(path string) (*os.File, error) {
	if path == string(configs.StandardOutput) {
		return openStandardOutput()
	}
	if err := os.MkdirAll(filepath.Dir(path), directoryMode); err != nil {
		return nil, err
	}
	return openWithoutWaiting(path, os.O_WRONLY|os.O_APPEND|os.O_CREATE)
}

// endsMidLine reports whether a regular file of the given size may lack its last newline.
func endsMidLine(path string, size int64) bool {
	if size == 0 {
		return false
	}
	file, err := os.Open(path)
	if err != nil {
		return true
	}
	defer file.Close()
	var last [1]byte
	_, err = file.ReadAt(last[:], size-1)
	return err != nil || last[0] != '\n'
}

// release closes the file, so that the next write opens the path again.
func (o *output) release() {
	o.mu.Lock()
	file := o.file
	o.file = nil
	o.mu.Unlock()
	if file != nil {
		_ = file.Close()
	}
}

// Close closes the file for good, which also ends a stalled write to a FIFO, and waits for rotated files to be compressed.
func (o *output) Close() error {
	o.mu.Lock()
	file := o.file
	o.closed = true
	o.mu.Unlock()
	defer o.archive.wait()
	if file == nil {
		return nil
	}
	return file.Close()
}
