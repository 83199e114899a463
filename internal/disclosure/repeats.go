package disclosure

import (
	"bytes"
	"math/bits"
	"slices"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
)

// repeats spares the walker most records of a list. A record that differs from an earlier one only in its scalar values,
// both in the source and in the result, has the same fields. filter.Pattern checks that several times faster than the walker reads.
type repeats struct {
	*model   // nil until the walker first meets a list of records
	hasModel bool
	misses   int // how many records in a row have not matched the model

	// These describe the record that was walked last.
	isUnfit bool   // the same patterns could stand for other fields, so the record must not be the model
	watched []pair // the scalars whose values decide how a field is listed
	copied  []span // the values of the source that the result has unchanged
}

// pair is a scalar of the source and what became of it, as offsets or as the numbers of holes. result is lost if the result lacks the scalar.
type pair struct{ source, result int }

const lost = -1

type span struct{ start, end int }

// model is the record that later ones are compared with.
type model struct {
	source, result pattern
	fields         *Fields
	keyHoles       []int
	checks         []check

	// Under Naming.IsUniform, the source alone decides what the result has, and so only the length of the result is needed.
	// That is fixedLength, plus the lengths of the source's values in copiedHoles.
	copiedHoles []int
	fixedLength int
}

// pattern is a filter.Pattern with a hole for each scalar.
type pattern struct {
	filter.Pattern
	holes []span
}

// check is a pair of holes whose values must relate as they do in the model.
type check struct {
	pair
	isNull, isChanged bool
}

func (r *repeats) reset() { r.hasModel, r.misses = false, 0 }

func (r *repeats) beginRecord() { r.isUnfit, r.watched, r.copied = false, r.watched[:0], r.copied[:0] }

// isFull reports whether the record is unfit, which it also is if it has more values than a pattern can hold.
func (r *repeats) isFull() bool {
	const mostValues = 256
	r.isUnfit = r.isUnfit || len(r.watched)+len(r.copied) >= mostValues
	return r.isUnfit
}

func (r *repeats) watch(i, j int) {
	if !r.isFull() {
		r.watched = append(r.watched, pair{i, j})
	}
}

func (r *repeats) copy(start, end int) {
	if !r.isFull() {
		r.copied = append(r.copied, span{start, end})
	}
}

// listedRecord is walker.record for an element of a list.
func (w *walker) listedRecord(top *node, i, j int) (sourceEnd, resultEnd int) {
	r := &w.repeats
	if r.hasModel {
		if sourceEnd, resultEnd, ok := w.matchModel(i, j); ok {
			r.misses = 0
			return sourceEnd, resultEnd
		}
	}
	sourceEnd, resultEnd = w.record(top, i, j)
	// Making a model costs as much as a walk. So in a list whose records all differ, that is tried ever more rarely.
	const fewestBytes = 1 << 10 // of the rest of the source
	r.misses++
	if bits.OnesCount(uint(r.misses)) == 1 && (r.misses > 1 || !r.hasModel) && !r.isUnfit && w.originals == nil && len(w.source)-sourceEnd > fewestBytes {
		r.hasModel = w.makeModel(span{i, sourceEnd}, span{j, resultEnd})
	}
	return sourceEnd, resultEnd
}

func (w *walker) matchModel(i, j int) (sourceEnd, resultEnd int, ok bool) {
	m, isUniform := w.repeats.model, w.naming.IsUniform
	// A pattern does not match close to the end of its text, so it is given any spare capacity too. A match still ends where the record does.
	if sourceEnd, ok = m.source.Match(w.source[:cap(w.source)], i); !ok {
		return 0, 0, false
	}
	if isUniform {
		resultEnd = j + m.fixedLength
		for _, hole := range m.copiedHoles {
			resultEnd += len(m.source.Hole(w.source, hole))
		}
		ok = rawjson.At(w.result, resultEnd-1) == '}'
	} else {
		resultEnd, ok = m.result.Match(w.result[:cap(w.result)], j)
	}
	for k := 0; ok && k < len(m.checks); k++ {
		c := &m.checks[k]
		value := m.source.Hole(w.source, c.source)
		ok = (value[0] == 'n') == c.isNull && (isUniform || c.result == lost || bytes.Equal(value, m.result.Hole(w.result, c.result)) != c.isChanged)
	}
	if !ok {
		return 0, 0, false
	}
	keys, hasKey := appendKey(w.keys, len(m.keyHoles), func(part int) rawjson.Value { return m.source.Hole(w.source, m.keyHoles[part]) })
	if !hasKey {
		keys = w.naming.AppendKey(keys, w.source[i:sourceEnd])
	}
	w.keys = keys
	w.addRecord(m.fields)
	return sourceEnd, resultEnd, true
}

// makeModel makes the record that has just been walked the model. It fails if the record has too many values.
func (w *walker) makeModel(source, result span) bool {
	r := &w.repeats
	if r.model == nil {
		r.model = &model{}
	}
	if !r.source.make(w.source, source) || !w.naming.IsUniform && !r.result.make(w.result, result) {
		return false
	}
	r.fields, r.keyHoles, r.checks = w.runs[len(w.runs)-1].fields, r.keyHoles[:0], r.checks[:0]
	for _, at := range r.watched {
		c := check{pair: pair{r.source.holeAt(at.source), lost}, isNull: w.source[at.source] == 'n'}
		if at.result != lost && !w.naming.IsUniform {
			c.result = r.result.holeAt(at.result)
			from, to := r.source.holes[c.source], r.result.holes[c.result]
			c.isChanged = !bytes.Equal(w.source[from.start:from.end], w.result[to.start:to.end])
		}
		r.checks = append(r.checks, c)
	}
	r.copiedHoles, r.fixedLength = r.copiedHoles[:0], result.end-result.start
	for _, value := range r.copied {
		for hole := r.source.holeAt(value.start); hole < len(r.source.holes) && r.source.holes[hole].start < value.end; hole++ {
			r.copiedHoles, r.fixedLength = append(r.copiedHoles, hole), r.fixedLength-(r.source.holes[hole].end-r.source.holes[hole].start)
		}
	}
	for _, field := range w.naming.Key {
		value := jsonedit.Get(w.source[source.start:source.end], field)
		if !value.Kind().Scalar() {
			r.keyHoles = r.keyHoles[:0]
			break
		}
		r.keyHoles = append(r.keyHoles, r.source.holeAt(rawjson.Offset(w.source, value)))
	}
	return true
}

// holeAt returns the number of the first hole that starts at or after an offset.
func (p *pattern) holeAt(offset int) int {
	hole, _ := slices.BinarySearchFunc(p.holes, offset, func(hole span, offset int) int { return hole.start - offset })
	return hole
}

// make makes the pattern of an object in text. It fails if the object has too many scalars.
func (p *pattern) make(text []byte, object span) (ok bool) {
	p.Begin(object.start)
	p.holes = p.holes[:0]
	for i := object.start; i < object.end; i = next(text, i) {
		if c := text[i]; c == '{' || c == '}' || c == '[' || c == ']' || c == ':' {
			i++
			continue
		}
		end := rawjson.Skip(text, i)
		if isName := text[rawjson.SkipSpace(text, end)] == ':'; !isName {
			if _, ok = p.AddHole(i, end); !ok {
				return false
			}
			p.holes = append(p.holes, span{i, end})
		}
		i = end
	}
	p.End(object.end)
	return true
}
