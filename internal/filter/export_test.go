package filter

// AppendPortable is Append without assembly.
func (t *Tree) AppendPortable(dst, src []byte, maxDepth int) ([]byte, error) {
	return t.appendPortable(dst, src, maxDepth)
}

// AppendVector is Append with assembly, where there is any, however short src is.
func (t *Tree) AppendVector(dst, src []byte, maxDepth, window int) ([]byte, error) {
	if !hasVectors {
		return t.appendPortable(dst, src, maxDepth)
	}
	return t.appendVector(dst, src, maxDepth, window)
}

// HasVectors reports whether the assembly is in use.
func HasVectors() bool { return hasVectors }
