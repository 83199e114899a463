package upstream

import (
	"bytes"
	"net"
	"sync"
	"time"
)

// Detach closes a reply of 101, and returns its connection with no deadline. That counts as a call to its host until it is closed.
func (r *Response) Detach() net.Conn {
	early, _ := r.reader.Peek(r.reader.Buffered())
	d := &detached{conn: r.conn, early: bytes.Clone(early)}
	r.watch.end()
	r.forget()
	_ = d.SetDeadline(time.Time{}) // on a closed connection the first read fails too
	return d
}

type detached struct {
	*conn
	early  []byte // what came with the reply's head
	closed sync.Once
}

func (d *detached) Read(p []byte) (int, error) {
	if len(d.early) == 0 {
		d.early = nil
		return d.conn.Read(p)
	}
	n := copy(p, d.early)
	d.early = d.early[n:]
	return n, nil
}

func (d *detached) Close() error {
	d.closed.Do(func() { d.release(false) })
	return nil
}
