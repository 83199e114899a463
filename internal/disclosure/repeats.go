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
	isUnfit bool     // the same patterns could stand for other fields, so the record must not be the model
	watched [][2]int // the offsets, in the source and the result, of the scalars whose values decide how a field is listed
}

// model is the record that later ones are compared with.
type model struct {
	source, result filter.Pattern
	fields         *Fields
	keyHoles       []int
	checks         []check
	starts         [2][]int // the offsets of the holes of source, and of result
}

// check is a pair of holes whose values must relate as they do in the model.
type check struct {
	source, result int
	was            relation
}

type relation struct{ isNull, isMasked bool }

func relationOf(source, result []byte) relation {
	return relation{source[0] == 'n', !bytes.Equal(source, result)}
}

func (r *repeats) reset() { r.hasModel, r.misses = false, 0 }

func (r *repeats) beginRecord() { r.isUnfit, r.watched = false, r.watched[:0] }

func (r *repeats) watch(i, j int) {
	const mostWatched = 64
	if r.isUnfit = r.isUnfit || len(r.watched) == mostWatched; !r.isUnfit {
		r.watched = append(r.watched, [2]int{i, j})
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
		r.hasModel = w.makeModel(i, sourceEnd, j, resultEnd)
	}
	return sourceEnd, resultEnd
}

func (w *walker) matchModel(i, j int) (sourceEnd, resultEnd int, ok bool) {
	m := w.repeats.model
	if resultEnd, ok = m.result.Match(w.result, j); !ok {
		return 0, 0, false
	}
	if sourceEnd, ok = m.source.Match(w.source, i); !ok {
		return 0, 0, false
	}
	for _, c := range m.checks {
		if relationOf(m.source.Hole(w.source, c.source), m.result.Hole(w.result, c.result)) != c.was {
			return 0, 0, false
		}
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
func (w *walker) makeModel(i, sourceEnd, j, resultEnd int) bool {
	r := &w.repeats
	if r.model == nil {
		r.model = &model{}
	}
	if !makePattern(&r.source, &r.starts[0], w.source, i, sourceEnd) || !makePattern(&r.result, &r.starts[1], w.result, j, resultEnd) {
		return false
	}
	r.fields, r.keyHoles, r.checks = w.runs[len(w.runs)-1].fields, r.keyHoles[:0], r.checks[:0]
	for _, at := range r.watched {
		was := relationOf(w.source[at[0]:rawjson.Skip(w.source, at[0])], w.result[at[1]:rawjson.Skip(w.result, at[1])])
		r.checks = append(r.checks, check{slices.Index(r.starts[0], at[0]), slices.Index(r.starts[1], at[1]), was})
	}
	for _, field := range w.naming.Key {
		value := jsonedit.Get(w.source[i:sourceEnd], field)
		if !value.Kind().Scalar() {
			r.keyHoles = r.keyHoles[:0]
			break
		}
		r.keyHoles = append(r.keyHoles, slices.Index(r.starts[0], rawjson.Offset(w.source, value)))
	}
	return true
}

// makePattern makes a pattern of the object text[start:end], with a hole for each scalar. starts gets the offsets of the holes.
func makePattern(p *filter.Pattern, starts *[]int, text []byte, start, end int) (ok bool) {
	p.Begin(start)
	*starts = (*starts)[:0]
	for i := start; i < end; i = next(text, i) {
		if c := text[i]; c == '{' || c == '}' || c == '[' || c == ']' || c == ':' {
			i++
			continue
		}
		valueEnd := rawjson.Skip(text, i)
		if isName := text[rawjson.SkipSpace(text, valueEnd)] == ':'; !isName {
			if _, ok = p.AddHole(i, valueEnd); !ok {
				return false
			}
			*starts = append(*starts, i)
		}
		i = valueEnd
	}
	p.End(end)
	return true
}
