//go:build unix

package upstream

import (
	"errors"
	"net"
	"syscall"
)

// quiet reports whether an idle socket is still open and has nothing to read.
func quiet(socket net.Conn) bool {
	direct, ok := socket.(syscall.Conn)
	if !ok {
		return quietByRead(socket)
	}
	raw, err := direct.SyscallConn()
	if err != nil {
		return false
	}
	var peekErr error
	err = raw.Control(func(fd uintptr) {
		var one [1]byte
		_, peekErr = syscall.Read(int(fd), one[:]) // Go's sockets do not block
	})
	return err == nil && errors.Is(peekErr, syscall.EAGAIN)
}
