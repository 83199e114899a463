//go:build !amd64 || purego

package filter

const hasVectors = false

func (t *Tree) appendVector(dst, src []byte, maxDepth, _ int) ([]byte, error) {
	return t.appendPortable(dst, src, maxDepth)
}

func (t *Tree) appendSurveyed(dst, src []byte, maxDepth int, found *removedNames) ([]byte, error) {
	found.settled = len(src)
	return t.original.appendPortable(dst, src, maxDepth)
}

// AppendVarying reports false, since only the vector path hands values to a Varier.
func (*Tree) AppendVarying(dst, _ []byte, i, _ int, _ Varier) (_ []byte, end int, ok bool) {
	return dst, i, false
}

type pass struct{}

func (*pass) varyWith(Varier) {}

func (*pass) watch(_ *Watcher, dst, _ []byte, i, _ int, _ bool) (_ []byte, end int, seen *sightings, ok bool) {
	return dst, i, nil, false
}

func (*Pattern) matches([]byte, int) bool { return false }
