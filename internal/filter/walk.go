package filter

import "github.com/iogate/iogate/internal/lib/rawjson"

// This file is the portable filter, a recursive descent. It defines the output
// and the errors that the vector path must give too.

// value filters the value at i under the partial grant t. For a scalar other
// than null it appends nothing, unless t grants scalars. Like rawjson's functions
// it returns the offset past the value, or a failure.
func (t *Tree) value(dst, src []byte, i, depth int, known *guesses) ([]byte, int) {
	switch rawjson.At(src, i) {
	case '{':
		return t.object(dst, src, i, depth, known)
	case '[':
		return t.array(dst, src, i, depth, known)
	}
	end := rawjson.SkipValue(src, i, depth)
	if end >= 0 && (t.scalars || src[i] == 'n') {
		dst = append(dst, src[i:end]...)
	}
	return dst, end
}

// object and array put a comma after all that they keep, and turn the last one
// into the closing bracket.
func closeWith(dst []byte, bracket byte) []byte {
	if last := len(dst) - 1; dst[last] == ',' {
		dst = dst[:last]
	}
	return append(dst, bracket)
}

func (t *Tree) object(dst, src []byte, i, depth int, known *guesses) ([]byte, int) {
	if depth == 0 {
		return dst, rawjson.TooDeep
	}
	dst = append(dst, '{')
	if i = rawjson.SkipSpace(src, i+1); rawjson.At(src, i) == '}' {
		return append(dst, '}'), i + 1
	}
	// src[from:to] is kept but not yet copied: neighbours go in one piece.
	from, to := 0, 0
	for {
		var grant *Tree
		var nameEnd, start int
		name := i
		if g := known.next(); g != nil && g.fits(t, src, i) {
			grant, nameEnd, start = g.grant, i+g.name, i+g.label
		} else if grant, nameEnd, start = t.label(dst, src, i); start < 0 {
			return dst, start
		} else if g != nil {
			g.learn(t, grant, src[i:], nameEnd-i, start-i)
		}
		start = rawjson.SkipSpace(src, start)
		switch {
		case grant != nil && grant != Everything:
			dst, i = grant.member(appendRun(dst, src[from:to]), src, src[name:nameEnd], start, depth-1, known)
			from = to
		case rawjson.At(src, start) == '"':
			i = rawjson.SkipString(src, start)
		default:
			i = rawjson.SkipValue(src, start, depth-1)
		}
		if i < 0 {
			return dst, i
		}
		if grant == Everything {
			if name != to+1 || from == to {
				dst, from = appendRun(dst, src[from:to]), name
			}
			if start != nameEnd+1 {
				dst, from = append(append(dst, src[from:nameEnd]...), ':'), start
			}
			to = i
		}

		switch i = rawjson.SkipSpace(src, i); rawjson.At(src, i) {
		case ',':
			i = rawjson.SkipSpace(src, i+1)
		case '}':
			return closeWith(appendRun(dst, src[from:to]), '}'), i + 1
		default:
			return dst, rawjson.Invalid(i)
		}
	}
}

// label reads a member's name and colon. It returns the member's grant, the
// end of the name, and the offset past the colon or a failure.
func (t *Tree) label(dst, src []byte, i int) (grant *Tree, nameEnd, end int) {
	if rawjson.At(src, i) != '"' {
		return nil, 0, rawjson.Invalid(i)
	}
	nameEnd, escaped := rawjson.ScanString(src, i)
	if nameEnd < 0 {
		return nil, 0, nameEnd
	}
	colon := rawjson.SkipSpace(src, nameEnd)
	if rawjson.At(src, colon) != ':' {
		return nil, 0, rawjson.Invalid(colon)
	}
	name := src[i+1 : nameEnd-1]
	if escaped {
		// The room that dst has for the name also serves to unescape it.
		name = rawjson.Unquote(dst[len(dst):], src[i:nameEnd])
	}
	return t.lookup(name), nameEnd, colon + 1
}

func appendRun(dst, members []byte) []byte {
	if len(members) == 0 {
		return dst
	}
	return append(append(dst, members...), ',')
}

// member filters a partly granted member, and leaves it out if nothing of it is kept.
func (t *Tree) member(dst, src, name []byte, i, depth int, known *guesses) ([]byte, int) {
	named := append(append(dst, name...), ':')
	out, end := t.value(named, src, i, depth, known)
	if len(out) == len(named) {
		return out[:len(dst)], end
	}
	return append(out, ','), end
}

func (t *Tree) array(dst, src []byte, i, depth int, known *guesses) ([]byte, int) {
	if depth == 0 {
		return dst, rawjson.TooDeep
	}
	dst = append(dst, '[')
	if i = rawjson.SkipSpace(src, i+1); rawjson.At(src, i) == ']' {
		return append(dst, ']'), i + 1
	}
	if known == nil {
		known = new(guesses)
	}
	for first := known.at; ; {
		known.at = first
		before := len(dst)
		if dst, i = t.value(dst, src, i, depth-1, known); i < 0 {
			return dst, i
		}
		if len(dst) > before {
			dst = append(dst, ',')
		}
		switch i = rawjson.SkipSpace(src, i); rawjson.At(src, i) {
		case ',':
			i = rawjson.SkipSpace(src, i+1)
		case ']':
			return closeWith(dst, ']'), i + 1
		default:
			return dst, rawjson.Invalid(i)
		}
	}
}
