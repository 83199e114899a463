//go:build linux && (amd64 || arm64)

// Package rawconn makes the reads and writes of a TCP connection cheaper.
package rawconn

import (
	"io"
	"net"
	"os"
	"sync"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/iogate/iogate/internal/lib/buffer"
)

// maxDirect bounds how long a system call can keep the scheduler waiting.
const maxDirect = 64 << 10

// Direct returns the same connection. Go's sockets never block, so its small
// transfers skip the scheduler's hand-over, and the kernel's file layer too.
func Direct(conn net.Conn) net.Conn {
	tcp, ok := conn.(*net.TCPConn)
	if !ok {
		return conn
	}
	raw, err := tcp.SyscallConn()
	if err != nil {
		return conn
	}
	c := &direct{socket: tcp, raw: raw}
	c.in.prepare("recvfrom", syscall.SYS_RECVFROM, 0, raw.Read)
	c.out.prepare("sendto", syscall.SYS_SENDTO, syscall.MSG_NOSIGNAL, raw.Write)
	c.in.deadline.setTimer, c.out.deadline.setTimer = tcp.SetReadDeadline, tcp.SetWriteDeadline
	c.ask, c.await = c.sendQuestion, c.readIntoLoan
	c.probe = func(fd uintptr) { c.in.attempt(fd) }
	return c
}

// socket is the part of a *net.TCPConn that direct offers. It lacks ReadFrom and WriteTo, which would not postpone a deadline.
type socket interface {
	net.Conn
	CloseWrite() error
	SetLinger(seconds int) error
	SetWriteBuffer(bytes int) error
}

type direct struct {
	socket
	raw     syscall.RawConn
	in, out transfer

	ask   func(fd uintptr) (done bool)
	asked int

	await func(fd uintptr) (done bool)
	loan  *buffer.Buffer

	probe  func(fd uintptr)
	probed [1]byte
}

func (c *direct) Read(p []byte) (int, error) {
	if len(p) == 0 || len(p) > maxDirect {
		for {
			if n, err := c.socket.Read(p); !c.in.deadline.postpone(err) {
				return n, err
			}
		}
	}
	n, err := c.in.once(p)
	if n == 0 && err == nil {
		return 0, io.EOF
	}
	return n, err
}

func (c *direct) Write(p []byte) (written int, err error) {
	for len(p)-written > maxDirect {
		n, err := c.socket.Write(p[written:])
		if written += n; !c.out.deadline.postpone(err) {
			return written, err
		}
	}
	for written < len(p) && err == nil {
		var n int
		n, err = c.out.once(p[written:])
		written += n
	}
	return written, err
}

// Ask writes what it can of a question without waiting, and returns how much that was. If it was all, it waits
// for the answer to begin, or for the read deadline. That spares the read which finds nothing yet. What had
// come before the question may not end the wait. Nothing else may use the connection meanwhile.
func Ask(conn net.Conn, question []byte) (written int) {
	c, ok := conn.(*direct)
	if !ok || len(question) == 0 || len(question) > maxDirect {
		return 0
	}
	c.out.bytes, c.asked = question, 0
	_ = c.in.run(c.ask) // the next read or write meets the same error
	c.out.bytes = nil
	return c.asked
}

// sendQuestion runs once the poller is listening, so that it cannot miss the answer, and again when that comes.
func (c *direct) sendQuestion(fd uintptr) (done bool) {
	if c.asked > 0 {
		return true
	}
	if c.out.attempt(fd) && c.out.errno == 0 {
		c.asked = int(c.out.moved)
	}
	return c.asked < len(c.out.bytes)
}

// Quiet reports whether an idle connection is open, with nothing to read. It can tell only of one that is Direct, and may lose a byte of it.
func Quiet(conn net.Conn) (quiet, ok bool) {
	c, ok := conn.(*direct)
	if !ok {
		return false, false
	}
	c.in.bytes = c.probed[:]
	err := c.raw.Control(c.probe)
	c.in.bytes = nil
	return err == nil && c.in.errno == syscall.EAGAIN, true
}

// Undelivered returns how many written bytes the peer has not acknowledged yet. It returns 0 for a connection that is closed or not Direct.
func Undelivered(conn net.Conn) (size int) {
	if c, ok := conn.(*direct); ok {
		_ = c.raw.Control(func(fd uintptr) { size, _ = unix.IoctlGetInt(int(fd), unix.SIOCOUTQ) })
	}
	return size
}

// Await waits for bytes without holding a buffer, and then returns those that have come, in one on loan.
// On a connection that is not Direct it returns nothing, at once. Nothing else may read the connection meanwhile.
func Await(conn net.Conn) (*buffer.Buffer, error) {
	c, ok := conn.(*direct)
	if !ok {
		return nil, nil
	}
	err := c.in.run(c.await)
	loan := c.loan
	c.loan = nil
	switch {
	case loan != nil || err != nil:
		return loan, err
	case c.in.errno != 0:
		return nil, os.NewSyscallError(c.in.name, c.in.errno)
	}
	return nil, io.EOF
}

func (c *direct) readIntoLoan(fd uintptr) (done bool) {
	loan := buffer.Get(maxDirect)
	c.in.bytes = loan.B[:maxDirect]
	done = c.in.attempt(fd)
	c.in.bytes = nil
	if c.in.errno != 0 || c.in.moved == 0 {
		loan.Release()
		return done
	}
	loan.B, c.loan = loan.B[:c.in.moved], loan
	return true
}

// transfer is one direction. It holds the state of its system call, so that a call allocates nothing.
type transfer struct {
	name      string
	whenReady func(attempt func(fd uintptr) (done bool)) error
	attempt   func(fd uintptr) (done bool)
	deadline  deadline

	mu    sync.Mutex
	bytes []byte
	moved uintptr
	errno syscall.Errno
}

func (t *transfer) prepare(name string, trap, flags uintptr, whenReady func(func(uintptr) bool) error) {
	t.name, t.whenReady = name, whenReady
	t.attempt = func(fd uintptr) bool {
		for {
			t.moved, _, t.errno = syscall.RawSyscall6(trap, fd, uintptr(unsafe.Pointer(&t.bytes[0])), uintptr(len(t.bytes)), flags, 0, 0)
			if t.errno != syscall.EINTR {
				return t.errno != syscall.EAGAIN
			}
		}
	}
}

// run calls attempt, and again whenever the socket becomes ready, until attempt is done or the deadline has passed.
func (t *transfer) run(attempt func(fd uintptr) (done bool)) error {
	for {
		if err := t.whenReady(attempt); !t.deadline.postpone(err) {
			return err
		}
	}
}

func (t *transfer) once(p []byte) (int, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.bytes = p
	err := t.run(t.attempt)
	t.bytes = nil
	switch {
	case err != nil:
		return 0, err
	case t.errno != 0:
		return 0, os.NewSyscallError(t.name, t.errno)
	}
	return int(t.moved), nil
}
