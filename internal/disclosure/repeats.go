package disclosure

import (
	"bytes"
	"math"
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
}

// pair is a scalar of the source and what became of it, as offsets or as the numbers of holes.
type pair struct{ source, result int }

// model is the record that later ones are compared with.
type model struct {
	source, result pattern
	fields         *Fields
	checks         []check
}

// pattern is a filter.Pattern of a record, with a hole for each scalar.
type pattern struct {
	filter.Pattern
	starts   []int // the offset of each hole
	keyHoles []int // the hole of each part of the key, or none if the record lacks the key
}

// check is a pair of holes whose values must relate as they do in the model.
type check struct {
	pair
	was relation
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
		r.watched = append(r.watched, pair{i, j})
	}
}

// listedRecords is walker.record for an element of a list. It may take some of the following elements too.
func (w *walker) listedRecords(top *node, i, j int) (sourceEnd, resultEnd int) {
	r := &w.repeats
	if r.hasModel {
		if sourceEnd, resultEnd, ok := w.matchBoth(i, j); ok {
			r.misses = 0
			return sourceEnd, resultEnd
		}
	}
	sourceEnd, resultEnd = w.record(top, i, j)
	// Making a model costs as much as a walk. So in a list whose records all differ, that is tried ever more rarely.
	const fewestBytes = 1 << 10 // of the rest of the source
	r.misses++
	if bits.OnesCount(uint(r.misses)) != 1 || r.misses == 1 && r.hasModel || r.isUnfit || w.originals != nil || len(w.source)-sourceEnd < fewestBytes {
		return sourceEnd, resultEnd
	}
	if r.hasModel = false; r.model == nil {
		r.model = &model{}
	}
	if r.fields = w.runs[len(w.runs)-1].fields; !r.result.make(w.result, j, resultEnd, w.naming.Key) {
		return sourceEnd, resultEnd
	}
	if sourceEnd >= w.settled && len(r.result.keyHoles) > 0 && len(r.watched) == 0 {
		return w.matchResults(sourceEnd, resultEnd)
	}
	if r.hasModel = r.source.make(w.source, i, sourceEnd, w.naming.Key); r.hasModel {
		w.makeChecks()
	}
	return sourceEnd, resultEnd
}

func (w *walker) makeChecks() {
	r := &w.repeats
	r.checks = r.checks[:0]
	for _, at := range r.watched {
		was := relationOf(w.source[at.source:rawjson.Skip(w.source, at.source)], w.result[at.result:rawjson.Skip(w.result, at.result)])
		r.checks = append(r.checks, check{pair{slices.Index(r.source.starts, at.source), slices.Index(r.result.starts, at.result)}, was})
	}
}

// matchBoth adds the record at i and j if both its source and its result match the model.
func (w *walker) matchBoth(i, j int) (sourceEnd, resultEnd int, ok bool) {
	m := w.repeats.model
	if resultEnd, ok = m.result.match(w.result, j); !ok {
		return 0, 0, false
	}
	if sourceEnd, ok = m.source.match(w.source, i); !ok {
		return 0, 0, false
	}
	for _, c := range m.checks {
		if relationOf(m.source.Hole(w.source, c.source), m.result.Hole(w.result, c.result)) != c.was {
			return 0, 0, false
		}
	}
	keys, hasKey := m.source.appendKey(w.keys, w.source)
	if w.keys = keys; !hasKey {
		w.keys = w.naming.AppendKey(keys, w.source[i:sourceEnd])
	}
	w.addRecord(m.fields)
	return sourceEnd, resultEnd, true
}

// matchResults adds the records after the model, which ends at i and j, for as long as their results match the model.
// It is for a source that has settled, and reads that source only if some record differs.
func (w *walker) matchResults(i, j int) (sourceEnd, resultEnd int) {
	m, matched := w.repeats.model, 0
	for ; hasElement(w.result, next(w.result, j)); matched++ {
		end, ok := m.result.match(w.result, next(w.result, j))
		if ok {
			w.keys, ok = m.result.appendKey(w.keys, w.result)
		}
		if !ok {
			if matched > 1 {
				w.repeats.misses = 0 // the record is an exception, so the next one may be a model again
			}
			return w.skipObjects(i, matched), j
		}
		w.addRecord(m.fields)
		j = end
	}
	// The rest of the result stands in for the rest of the source.
	w.source, w.settled = w.result, math.MaxInt
	return j, j
}

// skipObjects returns the offset past that many more objects of the source's list, whose last element so far ends at i.
func (w *walker) skipObjects(i, count int) int {
	for count > 0 {
		if i = next(w.source, i); w.source[i] == '{' {
			count--
		}
		i = rawjson.Skip(w.source, i)
	}
	return i
}

// match is Pattern.Match. That does not match close to the end of its text, so it is given any spare capacity too.
// A match still ends where the record does.
func (p *pattern) match(text []byte, i int) (end int, ok bool) { return p.Match(text[:cap(text)], i) }

// appendKey appends the key of the record that has just matched.
func (p *pattern) appendKey(dst, text []byte) (_ []byte, ok bool) {
	return appendKey(dst, len(p.keyHoles), func(part int) rawjson.Value { return p.Hole(text, p.keyHoles[part]) })
}

// make makes the pattern of the record text[start:end], which key names. It fails if the record has too many scalars.
func (p *pattern) make(text []byte, start, end int, key []filter.Path) (ok bool) {
	p.Begin(start)
	p.starts, p.keyHoles = p.starts[:0], p.keyHoles[:0]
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
			p.starts = append(p.starts, i)
		}
		i = valueEnd
	}
	p.End(end)
	for _, field := range key {
		value := jsonedit.Get(text[start:end], field)
		if !value.Kind().Scalar() {
			p.keyHoles = p.keyHoles[:0]
			break
		}
		p.keyHoles = append(p.keyHoles, slices.Index(p.starts, rawjson.Offset(text, value)))
	}
	return true
}
