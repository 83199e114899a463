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

const maxModels = 8

// repeats spares the walker most records of a list. A record that differs from an earlier one only in its scalar values,
// both in the source and in the result, has the same fields. filter.Pattern checks that several times faster than the walker reads.
type repeats struct {
	// models holds the records that later ones are compared with. Conditional fields make a list have several kinds of record.
	// The first count are in use, with the one that matched last in front. The others are spare memory, or nil.
	models [maxModels]*model
	count  int
	// misses counts the records in a row that have matched no model, and allMisses those in the whole list.
	misses, allMisses int

	// These describe the record that was walked last.
	isUnfit bool   // the same patterns could stand for other fields, so the record must not be the model
	watched []pair // the scalars whose values decide how a field is listed
}

// pair is a scalar of the source and what became of it, as offsets or as the numbers of holes.
type pair struct{ source, result int }

// model is a record that later ones are compared with.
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

func (r *repeats) reset() { r.count, r.misses, r.allMisses = 0, 0, 0 }

// wantsModel reports whether to make a model of the record that has just matched no model. Making one costs as much as walking
// the record, so a single odd record gets none. Repeated misses early in a list suggest several kinds of record, and each then gets
// a model. After that, a model is made only after 2, 4, 8 and so on misses in a row, in case the records all differ.
func (r *repeats) wantsModel() bool {
	hasSeveralKinds := r.count > 0 && r.count < maxModels && r.allMisses > 2 && r.allMisses <= 2*maxModels
	return hasSeveralKinds || bits.OnesCount(uint(r.misses)) == 1 && (r.misses > 1 || r.count == 0)
}

// spareModel returns the model at r.count, which is not in use. It gives up the least recently used model if there is no other.
func (r *repeats) spareModel() *model {
	if r.count = min(r.count, maxModels-1); r.models[r.count] == nil {
		r.models[r.count] = &model{}
	}
	return r.models[r.count]
}

func (r *repeats) moveToFront(i int) {
	for ; i > 0; i-- {
		r.models[i], r.models[i-1] = r.models[i-1], r.models[i]
	}
}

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
	for k, m := range r.models[:r.count] {
		if sourceEnd, resultEnd, ok := w.matchBoth(m, i, j); ok {
			r.misses = 0
			r.moveToFront(k)
			return sourceEnd, resultEnd
		}
	}
	sourceEnd, resultEnd = w.record(top, i, j)
	const fewestBytes = 1 << 10 // of the rest of the source
	r.misses, r.allMisses = r.misses+1, r.allMisses+1
	if !r.wantsModel() || r.isUnfit || w.originals != nil || len(w.source)-sourceEnd < fewestBytes {
		return sourceEnd, resultEnd
	}
	m := r.spareModel()
	if m.fields = w.runs[len(w.runs)-1].fields; !m.result.make(w.result, j, resultEnd, w.naming.Key) {
		return sourceEnd, resultEnd
	}
	if sourceEnd >= w.settled && len(m.result.keyHoles) > 0 && len(r.watched) == 0 {
		r.count = 0 // The other models refer to w.source, which matchResults may replace.
		return w.matchResults(m, sourceEnd, resultEnd)
	}
	if m.source.make(w.source, i, sourceEnd, w.naming.Key) {
		w.makeChecks(m)
		r.moveToFront(r.count)
		r.count++
	}
	return sourceEnd, resultEnd
}

func (w *walker) makeChecks(m *model) {
	m.checks = m.checks[:0]
	for _, at := range w.repeats.watched {
		was := relationOf(w.source[at.source:rawjson.Skip(w.source, at.source)], w.result[at.result:rawjson.Skip(w.result, at.result)])
		m.checks = append(m.checks, check{pair{slices.Index(m.source.starts, at.source), slices.Index(m.result.starts, at.result)}, was})
	}
}

// matchBoth adds the record at i and j if both its source and its result match the model.
func (w *walker) matchBoth(m *model, i, j int) (sourceEnd, resultEnd int, ok bool) {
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
func (w *walker) matchResults(m *model, i, j int) (sourceEnd, resultEnd int) {
	matched := 0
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
