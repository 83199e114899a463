//go:build !amd64 || purego

package filter

const hasVectors = false

func (t *Tree) appendVector(dst, src []byte, maxDepth, _ int) ([]byte, error) {
	return t.appendPortable(dst, src, maxDepth)
}

type pass struct{}

func (*pass) watch(_ *Watcher, dst, _ []byte, i, _ int) (_ []byte, end int, seen *sightings, ok bool) {
	return dst, i, nil, false
}
