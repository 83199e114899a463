//go:build !amd64 || purego

package filter

const hasVectors = false

func (t *Tree) appendVector(dst, src []byte, maxDepth, _ int) ([]byte, error) {
	return t.appendPortable(dst, src, maxDepth)
}

// pass filters one object after another.
type pass struct{ known guesses }

func (p *pass) object(t *Tree, dst, src []byte, i, maxDepth int) ([]byte, int) {
	p.known.at = 0
	return t.object(dst, src, i, maxDepth, &p.known)
}
