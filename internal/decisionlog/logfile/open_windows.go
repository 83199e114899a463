package logfile

import (
	"os"
	"syscall"
)

// openWithoutWaiting is os.OpenFile, since Windows has no FIFO that makes it wait.
func openWithoutWaiting(path string, flags int) (*os.File, error) {
	return os.OpenFile(path, flags, fileMode)
}

// openStandardOutput returns a duplicate of standard output, which can be closed without closing the original.
func openStandardOutput() (*os.File, error) {
	var duplicate syscall.Handle
	process, err := syscall.GetCurrentProcess()
	if err == nil {
		err = syscall.DuplicateHandle(process, syscall.Handle(os.Stdout.Fd()), process, &duplicate, 0, false, syscall.DUPLICATE_SAME_ACCESS)
	}
	if err != nil {
		return nil, &os.PathError{Op: "dup", Path: os.Stdout.Name(), Err: err}
	}
	return os.NewFile(uintptr(duplicate), os.Stdout.Name()), nil
}
