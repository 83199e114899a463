package disclosure

import "sync"

// Dropped is the objects that a filter has left out of a body, each by the address of its first byte. Without it, an object of
// the filtered body could not be matched with its source, since its key may be hidden. A nil *Dropped notes nothing.
type Dropped struct {
	lengths map[*byte]int // the length of each object in bytes
	// mostNoted is the greatest size that lengths had at a Reset. The map keeps that much memory after it has been cleared.
	mostNoted int

	// These are set by Settle.
	surveyed        *byte // the first byte of the text
	length, settled int
}

// Settle notes the result of a filter.Survey, by which all of text was filtered.
func (d *Dropped) Settle(text []byte, settled int) {
	d.surveyed, d.length, d.settled = &text[0], len(text), settled
}

// Note adds a value, which must be a part of the filtered text and not a copy.
func (d *Dropped) Note(value []byte) {
	if d == nil {
		return
	}
	if d.lengths == nil {
		d.lengths = map[*byte]int{}
	}
	d.lengths[&value[0]] = len(value)
}

// Reset forgets what has been noted.
func (d *Dropped) Reset() {
	if d != nil {
		d.mostNoted = max(d.mostNoted, len(d.lengths))
		clear(d.lengths)
		d.surveyed = nil
	}
}

var droppedPool = sync.Pool{New: func() any { return &Dropped{} }}

// NewDropped returns an empty Dropped, whose memory Release makes available again.
func NewDropped() *Dropped { return droppedPool.Get().(*Dropped) }

// Release ends the use of d. An Account that was made with d stays valid.
func (d *Dropped) Release() {
	const maxKept = 1024
	if d != nil && max(d.mostNoted, len(d.lengths)) <= maxKept {
		d.Reset()
		droppedPool.Put(d)
	}
}
