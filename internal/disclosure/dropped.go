package disclosure

// Dropped is the objects that a filter has left out of a body, each by the address of its first byte. Without it, an object of
// the filtered body could not be matched with its source, since its key may be hidden. A nil *Dropped notes nothing.
type Dropped struct {
	starts map[*byte]bool

	// These are set by Settle.
	surveyed        *byte // the first byte of the text
	length, settled int
}

// Settle notes the result of a filter.Survey, by which all of text was filtered.
func (d *Dropped) Settle(text []byte, settled int) {
	d.surveyed, d.length, d.settled = &text[0], len(text), settled
}

// Note adds the value that starts at text[i].
func (d *Dropped) Note(text []byte, i int) {
	if d == nil {
		return
	}
	if d.starts == nil {
		d.starts = map[*byte]bool{}
	}
	d.starts[&text[i]] = true
}

// Reset forgets what has been noted.
func (d *Dropped) Reset() {
	if d != nil {
		clear(d.starts)
		d.surveyed = nil
	}
}
