package buffer

import (
	"bytes"
	"errors"
	"io"
)

// A body of unknown length doubles its room up to here, and then goes on in
// pieces. Doubling on would leave several times its size for the collector.
const pieceSize = 2 << 20

// A sender who has sent this fraction of the length that it told gets room for the rest.
const trust = 8

var (
	// ErrTooLarge is a body past its limit.
	ErrTooLarge = errors.New("the body is over the limit")
	// ErrOverloaded is a body for which there is no room now.
	ErrOverloaded = errors.New("too many bytes are being held")
)

// Limit bounds one body.
type Limit struct {
	Size int
	Held int64 // it is refused while the process would hold more than this; 0 for never
}

// Get is Get within the limit.
func (l Limit) Get(size int) (*Buffer, error) { return l.more(size, 0) }

// more lends to a body that has own bytes already. One that has the process to itself always has room.
func (l Limit) more(size, own int) (*Buffer, error) {
	if all := held.Load(); size > maxExempt && l.Held > 0 && all > int64(own) && all+int64(size) > l.Held {
		return nil, ErrOverloaded
	}
	return Get(size), nil
}

// ReadAll reads r to its end.
func (l Limit) ReadAll(r io.Reader) (*Buffer, error) {
	w := Writer{Limit: l}
	_, err := w.ReadFrom(r)
	return w.Finish(err)
}

// ReadExpecting is ReadAll for a sender who has told the length, or else gives a negative one.
// That spares most of the copying, but only a small buffer is taken on the sender's word.
func (l Limit) ReadExpecting(r io.Reader, length int) (*Buffer, error) {
	w := Writer{Limit: l, expected: length, last: Get(min(length, maxExempt))}
	_, err := w.ReadFrom(r)
	return w.Finish(err)
}

// Writer gathers a body within a limit, until Finish. Memory is taken as bytes come, never on a sender's word.
type Writer struct {
	Limit
	full   []*Buffer
	last   *Buffer
	length int

	expected int // the length that the sender has told, if it is positive
}

// own is how much of Held is this body's.
func (w *Writer) own() int {
	if w.last.size <= maxExempt {
		return 0
	}
	return len(w.full)*pieceSize + w.last.size
}

// grow makes room for one more byte, at least.
func (w *Writer) grow() error {
	if w.last == nil {
		w.last = Get(smallest)
	}
	if len(w.last.B) < cap(w.last.B) {
		return nil
	}
	size := 2 * w.last.size
	if w.expected > w.length && w.expected <= min(trust*w.length, pieceSize) {
		size = w.expected
	}
	next, err := w.more(min(size, pieceSize), w.own())
	if err != nil {
		return err
	}
	if w.last.size == pieceSize {
		w.full = append(w.full, w.last)
	} else {
		next.B = append(next.B, w.last.B...)
		w.last.Release()
	}
	w.last = next
	return nil
}

// ReadFrom reads r to its end.
func (w *Writer) ReadFrom(r io.Reader) (read int64, err error) {
	for err == nil {
		if err := w.grow(); err != nil {
			return read, err
		}
		var n int
		b := w.last.B
		n, err = r.Read(b[len(b):cap(b)])
		w.last.B, read = b[:len(b)+n], read+int64(n)
		if w.length += n; w.length > w.Size {
			return read, ErrTooLarge
		}
	}
	if errors.Is(err, io.EOF) {
		return read, nil
	}
	return read, err
}

func (w *Writer) Write(p []byte) (int, error) {
	n, err := w.ReadFrom(bytes.NewReader(p))
	return int(n), err
}

// Finish returns the body in one buffer. Given the error that ended the writing, it frees the body and returns that.
func (w *Writer) Finish(err error) (whole *Buffer, _ error) {
	switch {
	case err != nil:
	case w.last == nil:
		return Get(0), nil
	case w.full == nil:
		return w.last, nil
	default:
		whole = Get(w.length) // not refused, since as much is about to be freed
	}
	for _, piece := range append(w.full, w.last) {
		if whole != nil {
			whole.B = append(whole.B, piece.B...)
		}
		piece.Release()
	}
	return whole, err
}
