//go:build !linux || !(amd64 || arm64)

// Package socket makes the reads and writes of a TCP connection cheaper.
package socket

import "net"

// Direct returns the connection as it is: only Linux has a cheaper way.
func Direct(conn net.Conn) net.Conn { return conn }

// Ask writes nothing here, and leaves the question to an ordinary write.
func Ask(net.Conn, []byte) (written int) { return 0 }
