package filter

const maxPieces = 256

// Pattern is one object or array of a document, with holes in place of some of its scalars. Another value
// that matches has the same names in the same structure, so only what is in its holes is news.
// It needs the vector instructions: without them nothing matches.
type Pattern struct {
	pieces   [maxPieces]piece // with a hole between each two
	last     int
	complete bool
}

// piece is text of the pattern, as offsets into the document.
type piece struct {
	from, length int
	matchedAt    int // in the last value that was tried
}

// Begin starts a new pattern, of the value at that offset.
func (p *Pattern) Begin(at int) { p.pieces[0].from, p.last, p.complete = at, 0, false }

// AddHole makes a hole of the next scalar, and returns its number. It reports false if there are too many.
func (p *Pattern) AddHole(start, end int) (hole int, ok bool) {
	if hole = p.last; hole == maxPieces-1 {
		return 0, false
	}
	p.pieces[hole].length = start - p.pieces[hole].from
	p.last++
	p.pieces[p.last].from = end
	return hole, true
}

// End completes the pattern, whose value ends at that offset.
func (p *Pattern) End(at int) {
	p.pieces[p.last].length, p.complete = at-p.pieces[p.last].from, true
}

// Match reports whether the value at src[i], which lies after the pattern's own, is the same but for valid scalars
// in the holes. It may miss one that is, such as a very long one, or the last of the document.
func (p *Pattern) Match(src []byte, i int) (end int, ok bool) {
	last := &p.pieces[p.last]
	if !p.complete || i < last.from+last.length || !p.matches(src, i) {
		return 0, false
	}
	return last.matchedAt + last.length, true
}

// Hole returns the scalar in one hole of the value that has just matched.
func (p *Pattern) Hole(src []byte, hole int) []byte {
	return src[p.pieces[hole].matchedAt+p.pieces[hole].length : p.pieces[hole+1].matchedAt]
}
