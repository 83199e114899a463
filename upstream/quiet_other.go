//go:build !unix

package upstream

import "net"

// quiet reports whether an idle socket is still open and has nothing to read.
func quiet(socket net.Conn) bool { return quietByRead(socket) }
