package disclosure

import (
	"bytes"
	"math"
	"slices"

	"github.com/iogate/iogate/internal/lib/rawjson"
)

// Compare returns the account of result, which a filter has made from source by leaving values out and by masking others.
// Both are valid JSON values, any number of them with space between. dropped may be nil if no object was left out of a list.
func (n *Naming) Compare(source, result []byte, dropped *Dropped) *Account {
	w := n.walker()
	defer w.release()
	if dropped != nil {
		// A survey of the first line says nothing of the others.
		if w.dropped = dropped.lengths; len(source) > 0 && dropped.surveyed == &source[0] && dropped.length == len(source) {
			w.settled = dropped.settled
		}
	}
	w.walk(source, result, nil)
	return w.account()
}

// walker reads a source and the result that was made from it side by side. Its methods take the offset i of a value in the source and
// the offset j of the matching value in the result, and return the offsets past both.
type walker struct {
	naming         *Naming
	source, result []byte
	dropped        map[*byte]int // as in Dropped
	// settled is the offset in the source from which on the filter has dropped no object, masked no value, and removed no new name.
	settled int
	// originals is nil unless the walker is selecting: its source is then a filtered body, whose records have been accounted for before.
	originals map[*byte]record
	indexes   map[*Fields]*fieldIndex // of the original fields

	// These are kept from one walk to the next.
	top   *node
	nodes int
	made  map[fieldsKey]*Fields
	stamp uint64
	// lastRemoved is the Removed of the last account. The next account shares it if it has the same fields, as it usually does.
	lastRemoved []string

	inRecord, inEnvelope collector
	current              *collector
	repeats              repeats

	// These become the Account.
	walkStamp uint64
	keys      []byte // the keys of the records, one after the other
	keyEnds   []int
	runs      []run
	envelope  []*Fields
	removed   []string
	withheld  int
}

// addRecord adds a record whose key has just been appended to w.keys.
func (w *walker) addRecord(fields *Fields) {
	w.keyEnds, w.runs = append(w.keyEnds, len(w.keys)), extend(w.runs, fields)
}

func (n *Naming) walker() *walker {
	w, reused := n.walkers.Get().(*walker)
	if !reused {
		w = &walker{naming: n, made: map[fieldsKey]*Fields{}}
		w.top = w.newTop()
	}
	w.stamp++
	w.walkStamp, w.settled = w.stamp, math.MaxInt
	return w
}

func (w *walker) release() {
	const maxKeptRecords = 4096
	if w.nodes > maxNodes || len(w.made) > maxNodes || cap(w.keyEnds) > maxKeptRecords {
		return
	}
	w.source, w.result, w.dropped, w.originals, w.envelope = nil, nil, nil, nil, nil
	w.keys, w.keyEnds, w.runs, w.removed, w.withheld = w.keys[:0], w.keyEnds[:0], w.runs[:0], w.removed[:0], 0
	w.naming.walkers.Put(w)
}

func (w *walker) account() *Account {
	if !slices.Equal(w.removed, w.lastRemoved) {
		w.lastRemoved = slices.Clip(append([]string(nil), w.removed...))
	}
	// Most bodies have one record, whose key and fields then share an allocation with the Account.
	room := new(struct {
		Account
		key [1]string
		run [1]run
	})
	a := &room.Account
	*a = Account{Removed: w.lastRemoved, Withheld: w.withheld, runs: append(room.run[:0], w.runs...), envelope: w.envelope, naming: w.naming}
	a.keys = slices.Grow(room.key[:0], len(w.keyEnds))[:len(w.keyEnds)]
	keys, start := string(w.keys), 0
	for i, end := range w.keyEnds {
		a.keys[i], start = keys[start:end], end
	}
	return a
}

// walk accounts for one result. envelope is the original fields outside the records, if the walker is selecting.
func (w *walker) walk(source, result []byte, envelope *Fields) {
	w.source, w.result = source, result
	w.begin(&w.inEnvelope, envelope)
	w.elements(w.top, 0, 0)
	if len(w.inEnvelope.marks) > 0 {
		if f := w.fields(&w.inEnvelope); !f.isEmpty() && !slices.Contains(w.envelope, f) {
			w.envelope = append(w.envelope, f)
		}
	}
}

// next skips the space and any comma at i.
func next(text []byte, i int) int {
	if i = rawjson.SkipSpace(text, i); rawjson.At(text, i) == ',' {
		return rawjson.SkipSpace(text, i+1)
	}
	return i
}

// hasElement reports whether a list, or the sequence of values that is a whole text, goes on at i.
func hasElement(text []byte, i int) bool { return i < len(text) && text[i] != ']' }

// matches reports whether the value at j is what the filter made of the value at i. A filter never changes a value's kind,
// except that a mask makes a string of any scalar.
func (w *walker) matches(i, j int) bool {
	from, to := rawjson.KindOf(w.source[i]), rawjson.KindOf(w.result[j])
	return (from == to || from.Scalar() && to.Scalar()) && (len(w.dropped) == 0 || w.dropped[&w.source[i]] == 0)
}

// skip returns the offset past a value of the source. It need not read a value that the filter has noted as dropped.
func (w *walker) skip(i int) int {
	if length := w.dropped[&w.source[i]]; length > 0 {
		return i + length
	}
	return rawjson.Skip(w.source, i)
}

// elements walks the elements of two lists, and returns the offsets of their closing brackets.
func (w *walker) elements(n *node, i, j int) (int, int) {
	if n.record != nil {
		w.repeats.reset()
	}
	for i, j = next(w.source, i), next(w.result, j); hasElement(w.source, i); i, j = next(w.source, i), next(w.result, j) {
		switch {
		case !hasElement(w.result, j) || !w.matches(i, j):
			i = w.lost(n, i)
			w.repeats.isUnfit = true
		case n.record != nil && w.source[i] == '{':
			i, j = w.listedRecords(n.record, i, j)
		default:
			i, j = w.value(n, i, j)
		}
	}
	for ; hasElement(w.result, j); j = next(w.result, j) {
		j = w.unmatched(n, j)
	}
	return i, j
}

// unmatched accounts for a value of the result that has no match in the source, so that nothing that was sent goes unlisted.
func (w *walker) unmatched(n *node, j int) int {
	source := w.source
	w.source = w.result
	_, j = w.value(n, j, j)
	w.source = source
	w.repeats.reset()
	return j
}

func (w *walker) value(n *node, i, j int) (int, int) {
	switch first := w.source[i]; {
	case first == '{' && n.record != nil:
		return w.record(n.record, i, j)
	case first != '{' && first != '[':
		return w.scalar(n, i, j)
	}
	if n.isLeaf && w.current.original.mayBeWhole(n) {
		if end := rawjson.Skip(w.source, i); bytes.HasPrefix(w.result[j:], w.source[i:end]) {
			w.mark(n, shown)
			w.repeats.isUnfit = w.repeats.isUnfit || n.hasMasks
			return end, j + end - i
		}
	}
	if closer := w.source[rawjson.SkipSpace(w.source, i+1)]; closer == '}' || closer == ']' {
		w.markEmpty(n)
	}
	if w.source[i] == '[' {
		i, j = w.elements(n, i+1, j+1)
	} else {
		i, j = w.members(n, i+1, j+1)
	}
	return i + 1, j + 1
}

func (w *walker) markEmpty(n *node) {
	if n.path != "" && n.record == nil && n.toRecords == nil {
		w.mark(n, empty)
	}
}

func (w *walker) scalar(n *node, i, j int) (int, int) {
	sourceEnd, resultEnd := rawjson.Skip(w.source, i), rawjson.Skip(w.result, j)
	switch isNull := w.source[i] == 'n'; {
	case isNull && !n.isLeaf && !n.grants.Scalars() && n.grants.Mask() == 0:
		w.markEmpty(n)
	case n.hasMasks && !isNull && !bytes.Equal(w.source[i:sourceEnd], w.result[j:resultEnd]):
		w.mark(n, masked)
	default:
		w.mark(n, shown)
	}
	if !n.isLeaf || n.hasMasks {
		w.repeats.watch(i, j)
	}
	return sourceEnd, resultEnd
}

// members walks the members of two objects, and returns the offsets of their closing braces. A filter keeps the members' order and spelling.
func (w *walker) members(parent *node, i, j int) (int, int) {
	guess := &parent.first
	for i, j = next(w.source, i), next(w.result, j); w.source[i] == '"'; i, j = next(w.source, i), next(w.result, j) {
		n, name := w.memberAt(parent, guess, i)
		value := pastColon(w.source, i+len(name))
		guess = &n.next
		if !bytes.HasPrefix(w.result[j:], name) {
			i = w.lost(n, value)
			continue
		}
		switch kept := pastColon(w.result, j+len(name)); {
		case w.matches(value, kept):
			i, j = w.value(w.shownAs(parent, n), value, kept)
		case w.source[value] == 'n': // an empty list of records was sent as null, and arrives as []
			i, j = rawjson.Skip(w.source, value), w.unmatched(w.shownAs(parent, n), kept)
		default:
			i = w.lost(n, value)
		}
	}
	for ; w.result[j] == '"'; j = next(w.result, j) {
		start, nameEnd, value := rawjson.ScanLabel(w.result, j)
		j = w.unmatched(w.shownAs(parent, w.member(parent, rawjson.Value(w.result[start:nameEnd]).Text())), value)
	}
	return i, j
}

func pastColon(text []byte, nameEnd int) int {
	return rawjson.SkipSpace(text, rawjson.SkipSpace(text, nameEnd)+1)
}

// memberAt returns the node of the member at i, and its name as the source spells it. Objects at one place usually have their members
// in one order, so it first tries the member that came here last time.
func (w *walker) memberAt(parent *node, last *guess, i int) (_ *node, name []byte) {
	if last.node == nil || !bytes.HasPrefix(w.source[i:], last.name) {
		name = w.source[i:rawjson.SkipString(w.source, i)]
		n := w.member(parent, rawjson.Value(name).Text())
		if n == parent.others {
			return n, name // such a name is not kept, since it may be data
		}
		last.node, last.name = n, append(last.name[:0], name...)
	}
	return last.node, w.source[i : i+len(last.name)]
}

// shownAs returns the node by which a member that was sent is named. Where an option has picked some members of what a
// wildcard grants, those that the rules mention are named, since "*" would claim the others too.
func (w *walker) shownAs(parent, n *node) *node {
	if n.byWildcard && (w.originals == nil || n.mention == unmentioned) {
		return w.others(parent)
	}
	return n
}

// lost accounts for a value of the source that the result lacks, and returns the offset past that value.
func (w *walker) lost(n *node, i int) int {
	switch {
	case (n.record != nil || n.toRecords != nil) && (len(n.grants) > 0 || n.path == ""):
		return w.countWithheld(n, i)
	case w.originals != nil && n.byWildcard && n.mention == unmentioned:
	default:
		if w.mark(n, removed); n.removedIn != w.walkStamp {
			n.removedIn, w.removed = w.walkStamp, append(w.removed, n.path)
		}
	}
	return w.skip(i)
}

func (w *walker) countWithheld(n *node, i int) int {
	return rawjson.EachRecord(w.source, i, func(start int) int {
		switch {
		case w.source[start] != '{':
		case n.record != nil:
			w.withheld++
		default:
			return rawjson.EachMember(w.source, start, func(name rawjson.Value, at int) int {
				if string(name.Text()) != n.toRecords[0].Name {
					return rawjson.Skip(w.source, at)
				}
				return w.countWithheld(w.member(n, name.Text()), at)
			})
		}
		return w.skip(start)
	})
}

// record accounts for one record. top is the node of its top level.
func (w *walker) record(top *node, i, j int) (sourceEnd, resultEnd int) {
	original, isKnown := w.originals[&w.source[i]]
	if isKnown {
		if end := rawjson.Skip(w.source, i); bytes.HasPrefix(w.result[j:], w.source[i:end]) {
			w.keys = append(w.keys, original.key...)
			w.addRecord(original.fields)
			return end, j + end - i
		}
	}
	w.begin(&w.inRecord, original.fields)
	w.repeats.beginRecord()
	sourceEnd, resultEnd = w.value(top, i, j)
	w.current = &w.inEnvelope
	if isKnown {
		w.keys = append(w.keys, original.key...)
	} else {
		w.keys = w.naming.AppendKey(w.keys, w.source[i:sourceEnd])
	}
	w.addRecord(w.fields(&w.inRecord))
	return sourceEnd, resultEnd
}
