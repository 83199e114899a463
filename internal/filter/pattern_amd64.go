//go:build !purego

package filter

// matchPieces compares src from at on with the pieces, and starts no token at or after src[limit].
//
//go:noescape
func matchPieces(src *byte, at, limit int, first, last *piece) bool

// Like runWindow, it has the stack check at which the scheduler gets its turn.
//
//go:noinline
func (p *Pattern) matches(src []byte, i int) bool {
	limit := min(len(src)-slack, i+window)
	return hasVectors && i < limit && matchPieces(&src[0], i, limit, &p.pieces[0], &p.pieces[p.last])
}
