//go:build !linux || !(amd64 || arm64)

// Package rawconn makes the reads and writes of a TCP connection cheaper.
package rawconn

import (
	"net"

	"github.com/iogate/iogate/internal/lib/buffer"
)

// Direct returns the connection as it is: only Linux has a cheaper way.
func Direct(conn net.Conn) net.Conn { return conn }

// Quiet cannot tell here.
func Quiet(net.Conn) (quiet, ok bool) { return false, false }

// Undelivered cannot tell here, and returns 0.
func Undelivered(net.Conn) int { return 0 }

// Await returns nothing here, and leaves the waiting to an ordinary read.
func Await(net.Conn) (*buffer.Buffer, error) { return nil, nil }

// Ask writes nothing here, and leaves the question to an ordinary write.
func Ask(net.Conn, []byte) (written int) { return 0 }
