package record

import (
	"bytes"
	"slices"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/input/fieldname"
	"github.com/iogate/iogate/internal/input/jsonpatch"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/keyname"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/lists"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// SETS says which field of the record each field of the request sets. Its shortest entry for the record itself names the record's
// envelope (Layout.Wrapper). This file applies the other entries, so that the rest of the prediction sees only the record's own names.

// sets is an action's SETS.
type sets struct {
	all []rename // Every entry, from the top of the request. The envelope has an entry too, even if it comes from RECORDS.
	// outer applies to the top level of a request, and inner to a record inside the envelope.
	outer, inner translation
	// shared holds the entries outside the envelope that can affect WHERE. What they set belongs to each record inside the envelope too.
	shared []rename
	// needed is like Layout.needed, for the request's own names.
	needed *filter.Tree
	lists  *pathTree // The fields of the record for which the request's field is meant to be a list.
}

// translation turns an object with the request's names into one with the record's.
type translation struct {
	renames []rename       // Only those that can affect WHERE.
	removed []iostate.Path // The fields that do not set the record's field of the same name.
}

// readSets sets l.sets, and takes l.Wrapper from SETS if that names one.
func (l *Layout) readSets(action *rules.Action) {
	s := &sets{}
	var wrapper iostate.Path
	for _, set := range action.Rule.Sets {
		s.all = append(s.all, rename{from: set.Field, to: set.Target, declared: action.Types().At(set.Field).Type()})
		if set.Target == nil && (wrapper == nil || len(set.Field) < len(wrapper)) {
			wrapper = set.Field
		}
	}
	switch {
	case wrapper != nil:
		l.Wrapper, l.SetsWrapper, l.ListsWrapper = wrapper, true, true
	case s.renames(l.Wrapper):
		l.Wrapper = nil
	case l.Wrapper != nil:
		s.all = append(s.all, rename{from: l.Wrapper})
	}
	link(s.all)
	l.sets = s
	l.reverseSets(action)
}

// HasSets reports whether the action has SETS.
func (l *Layout) HasSets() bool { return l.sets != nil }

// renames reports whether an entry matches a field of the request. s may be nil.
func (s *sets) renames(path iostate.Path) bool {
	return s != nil && slices.ContainsFunc(s.all, func(r rename) bool { return r.from.Covers(path) })
}

// sourcesOf returns the fields of the request that set a field of the record through an entry.
func (s *sets) sourcesOf(field iostate.Path) (sources []iostate.Path) {
	for _, r := range s.all {
		if r.to.Covers(field) {
			sources = append(sources, slices.Concat(r.from, field[len(r.to):]))
		}
	}
	return sources
}

// otherNames returns the other fields of the request that set the same field of the record as the given one.
func (s *sets) otherNames(sent iostate.Path) []iostate.Path {
	field := renamed(s.all, sent)
	return slices.DeleteFunc(append(s.sourcesOf(field), field), func(other iostate.Path) bool {
		return len(other) == 0 || slices.Equal(other, sent) || !slices.Equal(renamed(s.all, other), field)
	})
}

// isInWrapper reports whether a field of the request lies inside the record's envelope.
func (l *Layout) isInWrapper(path iostate.Path) bool {
	return l.Wrapper != nil && len(path) > len(l.Wrapper) && l.Wrapper.Covers(path)
}

// alsoUnwrapped reports whether an entry inside the envelope applies at the top level too, for a backend that accepts a record
// without its envelope. It does not if the name has a meaning of its own there.
func (l *Layout) alsoUnwrapped(r rename, action *rules.Action) bool {
	name := r.from[len(l.Wrapper):]
	keys, _ := action.LookupKeys()
	return !l.sets.renames(name) && !filter.ContainsPath(slices.Concat(keys, lists.URLFields(action.Rule), []iostate.Path{{idStep}}), name)
}

// addSets prepares the entries that can affect WHERE, and adds their fields to l.Derived. Call it once RecordPaths is complete.
func (l *Layout) addSets(action *rules.Action) {
	s, paths := l.sets, l.RecordPaths()
	var listFields []iostate.Path
	for _, r := range s.all {
		if slices.Equal(r.from, l.Wrapper) {
			if l.SetsWrapper {
				s.outer.removed = append(s.outer.removed, r.from)
			}
			continue
		}
		var sources []iostate.Path
		for _, path := range paths {
			if r.to.Overlaps(path) {
				sources = append(sources, slices.Concat(r.from, path[min(len(r.to), len(path)):]))
			}
		}
		if l.isInWrapper(r.from) {
			s.inner.removed = append(s.inner.removed, r.from[len(l.Wrapper):])
		} else {
			s.outer.removed = append(s.outer.removed, r.from)
		}
		if sources == nil {
			continue
		}
		l.Sources = append(l.Sources, sources...)
		if !l.isInWrapper(r.from) {
			s.outer.renames, s.shared = append(s.outer.renames, r), append(s.shared, r)
		} else if s.inner.renames = append(s.inner.renames, r.inside(len(l.Wrapper))); l.alsoUnwrapped(r, action) {
			s.outer.renames = append(s.outer.renames, r.inside(len(l.Wrapper)))
			for _, source := range sources {
				l.Derived = append(l.Derived, source[len(l.Wrapper):])
			}
		}
		if last := len(r.to) - 1; last >= 0 && r.namesList() {
			if last > 0 && !keyname.IsList(r.to[last].Name) {
				listFields = append(listFields, r.to[:last])
			} else if !keyname.IsSingle(r.to[last].Name) {
				listFields = append(listFields, r.to)
			}
		}
	}
	l.Derived = append(l.Derived, l.Sources...)
	s.needed, s.lists = grantOnTheWay(l.Derived), newPathTree(listFields)
}

// moved returns the fields of the record that some renames set from an object, or nil if they set none.
func (p *predictor) moved(renames []rename, object rawjson.Value) (fields rawjson.Value) {
	for _, r := range renames {
		if moved := (mover{r, p.stored, p.rootField(change{})}).move(object); moved != nil {
			fields = merged(fields, moved)
			p.spend(len(fields) + len(p.stored))
		}
		if p.stopped {
			break
		}
	}
	return fields
}

// translated returns the fields of the record that an object of the request sets, together with those in shared.
func (p *predictor) translated(t translation, object, shared rawjson.Value) rawjson.Value {
	p.spend(len(shared))
	fields := merged(merged(without(object, t.removed), p.moved(t.renames, object)), shared)
	if fields.Kind() != rawjson.Object {
		p.giveUp()
		return noFields
	}
	return fields
}

// yieldTogether yields the record that results if a backend reads several parts of the request at once. Those parts
// may name one field differently, so the request check has not compared their values. A field on which they disagree is unknown.
func (p *predictor) yieldTogether(own change, others []change) {
	fields := own.fields
	for _, other := range others {
		if !other.isEmpty() {
			fields = merged(fields, other.fields)
			p.spend(len(fields))
		}
	}
	if !bytes.Equal(fields, own.fields) {
		own.fields = fields
		p.yieldWithAliases(p.apply(p.base, own))
	}
}

// sourcedChange is an operation of a JSON Patch with the record's names.
type sourcedChange struct {
	jsonpatch.Change
	operation *jsonpatch.Change // The operation as it was sent.
	source    *filter.Step      // Identifies the rename that applied. It is nil if the operation has kept its name.
}

// translatedPatch returns the operations on the record that a patch amounts to.
func (p *predictor) translatedPatch(t translation, operations []jsonpatch.Change) (all []sourcedChange) {
	for n, op := range operations {
		path := fieldname.Path(op.Field)
		var object rawjson.Value // The request that has only this operation's value.
		if op.Value != nil {
			if object = nested(path, op.Value); p.marksNulls {
				object = appendMarked(nil, object)
			}
		}
		if !slices.ContainsFunc(t.removed, func(removed iostate.Path) bool { return removed.Covers(path) }) {
			all = append(all, sourcedChange{p.changeAt(op, path, without(object, t.removed)), &operations[n], nil})
		}
		for _, r := range t.renames {
			rest := path[min(len(path), len(r.from)):]
			if !r.from.Overlaps(path) || slices.ContainsFunc(r.except, func(except iostate.Path) bool { return except.Covers(rest) }) {
				continue
			}
			moved, at := p.moved([]rename{r}, object), slices.Concat(r.to, rest)
			if last := len(at) - 1; last > 0 && jsonedit.Get(moved, at[:last]).Kind() == rawjson.Array {
				at = at[:last]
			}
			all = append(all, sourcedChange{p.changeAt(op, at, moved), &operations[n], &r.from[0]})
			if p.spend(len(object)); p.stopped {
				return nil
			}
		}
	}
	return all
}

// changeAt returns an operation like op that sets the record's field at path to the value which fields has there.
func (p *predictor) changeAt(op jsonpatch.Change, path iostate.Path, fields rawjson.Value) jsonpatch.Change {
	moved := jsonpatch.Change{Value: jsonedit.Get(fields, path), Removes: op.Removes}
	if len(path) > 0 {
		moved.Field = fieldname.Of(path)
	}
	if moved.Indexed = moved.Field; op.Indexed != op.Field {
		moved.Indexed += fieldname.ListMark
	}
	if p.marksNulls && moved.Value != nil && len(appendMarked(nil, moved.Value)) != len(moved.Value) {
		moved.Value = nil // A part of the value is unknown, and a null in an operation would count as known.
	}
	return moved
}

// withConflicts returns the operations, followed by one that makes a field unknown for each field to which two
// names give different values. A backend may ignore either name, so the later operation cannot be assumed to win.
func (p *predictor) withConflicts(changes []sourcedChange) (operations []jsonpatch.Change) {
	for _, c := range changes {
		operations = append(operations, c.Change)
	}
	for _, path := range p.RecordPaths() {
		var last *sourcedChange
		var lastValue rawjson.Value
		field := fieldname.Of(path)
		for i := range changes {
			c := &changes[i]
			rest, covers := c.Covers(path)
			value := jsonedit.Get(c.Value, rest)
			if !covers && !fieldname.Inside(c.Field, field) {
				continue
			}
			if !covers || c.Value == nil || c.Indexed != c.Field || value == nil && has(c.Value, rest) {
				value = jsonedit.Null
			}
			if last != nil && last.source != c.source && (last.operation != c.operation || value != nil && lastValue != nil) &&
				((value == nil) != (lastValue == nil) || isUnknown(merged(value, lastValue))) {
				operations = append(operations, jsonpatch.Change{Field: field, Indexed: field})
				break
			}
			last, lastValue = c, value
		}
	}
	return operations
}

// patchReadings returns the ways in which a backend may apply the request's JSON Patch under SETS:
// only its operations outside the envelope, only those inside, or both.
func (p *predictor) patchReadings(inner []jsonpatch.Change) [][]jsonpatch.Change {
	outside, inside := p.translatedPatch(p.sets.outer, p.Patch), p.translatedPatch(p.sets.inner, inner)
	if inner == nil {
		return [][]jsonpatch.Change{p.withConflicts(outside)}
	}
	return [][]jsonpatch.Change{p.withConflicts(outside), p.withConflicts(inside), p.withConflicts(slices.Concat(outside, inside))}
}
