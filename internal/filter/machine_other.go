//go:build !amd64 || purego

package filter

const hasVectors = false

func (t *Tree) appendVector(dst, src []byte, maxDepth, _ int) ([]byte, error) {
	return t.appendPortable(dst, src, maxDepth)
}
