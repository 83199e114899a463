package replyoptions

import (
	"bytes"
	"slices"
)

// likePattern is a pattern as in SQL's LIKE, such as "a%z", in which % stands for any text.
type likePattern struct {
	filter filterSet
	// pieces is the pattern split at each %, so "%a%b" gives "", "a" and "b". Only the first and the last piece can be empty.
	pieces    [][]byte
	minLength int // minLength is the length of the shortest text that can match.
}

func newLikePattern(pattern []byte, filter filterSet) likePattern {
	pieces := bytes.Split(pattern, []byte("%"))
	p := likePattern{filter: filter, pieces: pieces, minLength: len(pattern) - (len(pieces) - 1)}
	if last := len(pieces) - 1; last > 1 {
		middle := slices.DeleteFunc(pieces[1:last], func(piece []byte) bool { return len(piece) == 0 })
		p.pieces = slices.Concat(pieces[:1], middle, pieces[last:])
	}
	return p
}

// matches reports whether the whole text matches the pattern. For example, "a%m%z" matches "a-m-z" but not "a-z".
func (p *likePattern) matches(text []byte) bool {
	if len(text) < p.minLength {
		return false
	}
	text, ok := bytes.CutPrefix(text, p.pieces[0])
	last := len(p.pieces) - 1
	if last == 0 {
		return ok && len(text) == 0
	}
	for i := 1; ok && i < last; i++ {
		_, text, ok = bytes.Cut(text, p.pieces[i])
	}
	return ok && bytes.HasSuffix(text, p.pieces[last])
}
