//go:build unix

package logfile

import (
	"errors"
	"os"
	"time"

	"golang.org/x/sys/unix"
)

// openWithoutWaiting is like os.OpenFile, but fails with ENXIO for a FIFO that has no reader, instead of waiting for one.
func openWithoutWaiting(path string, flags int) (*os.File, error) {
	file, err := os.OpenFile(path, flags|unix.O_NONBLOCK, fileMode)
	if err == nil && errors.Is(file.SetWriteDeadline(time.Time{}), os.ErrNoDeadline) {
		// The runtime does not poll this file, as with a FIFO on macOS, so a write has to block instead of failing with EAGAIN.
		_ = control(file, func(fd int) error { return unix.SetNonblock(fd, false) })
	}
	return file, err
}

// openStandardOutput returns a duplicate of standard output. A write to a broken pipe then fails with EPIPE, whereas
// on descriptor 1 or 2 the Go runtime would end the process with SIGPIPE.
func openStandardOutput() (*os.File, error) {
	var duplicate int
	err := control(os.Stdout, func(fd int) (err error) {
		duplicate, err = unix.FcntlInt(uintptr(fd), unix.F_DUPFD_CLOEXEC, unix.Stderr+1)
		return err
	})
	if err != nil {
		return nil, &os.PathError{Op: "dup", Path: os.Stdout.Name(), Err: err}
	}
	return os.NewFile(uintptr(duplicate), os.Stdout.Name()), nil
}

// control calls do with the file's descriptor.
func control(file *os.File, do func(fd int) error) error {
	conn, err := file.SyscallConn()
	if err != nil {
		return err
	}
	var doErr error
	err = conn.Control(func(fd uintptr) { doErr = do(int(fd)) })
	return errors.Join(err, doErr)
}
