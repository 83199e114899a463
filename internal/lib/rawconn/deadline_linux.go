//go:build linux && (amd64 || arm64)

package rawconn

import (
	"errors"
	"os"
	"sync"
	"time"
)

// deadline is the read or the write deadline of a connection.
//
// Each request moves the deadlines of its connections several times, almost always to a later time, and moving the socket's timer is
// costly. So the timer is only ever moved forward after it has fired: the transfer that it interrupts calls postpone, and tries again.
type deadline struct {
	setTimer func(time.Time) error

	mu     sync.Mutex
	wanted time.Time // zero for no deadline
	timer  time.Time // when the socket's timer fires, which is never after wanted; zero if it is not set
}

func (d *deadline) set(wanted time.Time) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.wanted = wanted
	if !d.timer.IsZero() && (wanted.IsZero() || wanted.After(d.timer)) {
		return nil
	}
	return d.moveTimer()
}

// postpone reports whether err is a timeout that came before the deadline. If so, it sets the timer for the deadline.
func (d *deadline) postpone(err error) bool {
	if err == nil || !errors.Is(err, os.ErrDeadlineExceeded) {
		return false
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	return (d.wanted.IsZero() || time.Until(d.wanted) > 0) && d.moveTimer() == nil
}

func (d *deadline) moveTimer() error {
	err := d.setTimer(d.wanted)
	if err == nil {
		d.timer = d.wanted
	}
	return err
}

// forgetTimer makes the next call of set reach the socket.
func (d *deadline) forgetTimer() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.timer = time.Time{}
}

func (c *direct) SetReadDeadline(t time.Time) error  { return c.in.deadline.set(t) }
func (c *direct) SetWriteDeadline(t time.Time) error { return c.out.deadline.set(t) }

func (c *direct) SetDeadline(t time.Time) error {
	return errors.Join(c.SetReadDeadline(t), c.SetWriteDeadline(t))
}

// Close closes the connection. Setting a deadline fails from then on, which is how fasthttp learns not to serve the requests
// that are already buffered.
func (c *direct) Close() error {
	err := c.socket.Close()
	c.in.deadline.forgetTimer()
	c.out.deadline.forgetTimer()
	return err
}
