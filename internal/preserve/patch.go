package preserve

import (
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/lib/rawjson"
)

// CheckPatch refuses a JSON Patch that would store a mask, or that replaces an object or a list of which
// the caller cannot see or send everything. Nothing can be added to a patch, so those parts would be lost.
func (r *Record) CheckPatch(replacements []input.Replacement) error {
	m, was, top := r.begin()
	type losses struct{ unsendable, unseen, isObject bool }
	byField := map[string]losses{} // the record is read once for each field, however many operations there are
	for _, op := range replacements {
		at := top
		m.path = m.path[:0]
		for _, step := range op.Field {
			at = at.member([]byte(step.Name))
			m.enter([]byte(step.Name))
		}
		if m.refuseMasks(op.Value, at); op.Value.Kind().Scalar() {
			continue
		}
		lost, known := byField[op.Field.Escaped()]
		if !known {
			if len(byField) == maxReplacedFields {
				m.refuse("is one of too many objects and lists that the patch replaces; the limit is 100")
				break
			}
			stored := hashOfAll(was.stored, op.Field, func(value rawjson.Value) {
				lost.isObject = lost.isObject || value.Kind() == rawjson.Object
				lost.unsendable = lost.unsendable || isContainer(value) && holdsUnsendable(value, at)
			})
			if view := was.firstView(); view >= 0 {
				sawContainer := false
				seen := hashOfAll(was.seen[view], op.Field, func(value rawjson.Value) { sawContainer = sawContainer || isContainer(value) })
				lost.unseen = sawContainer && seen != stored
			}
			byField[op.Field.Escaped()] = lost
		}
		if op.Inserts && !lost.isObject {
			continue
		}
		if lost.unsendable || lost.unseen && op.Value.Kind() != rawjson.Null {
			m.refuse("has parts that you cannot see or send, which replacing it would erase; patch the fields inside it")
		}
	}
	return m.refusal
}

const maxReplacedFields = 100

// hashOfAll visits each value at a path, through lists, and returns a hash of them all. The hash is 0 if there are none.
func hashOfAll(value rawjson.Value, path filter.Path, visit func(rawjson.Value)) (hash uint64) {
	if len(path) == 0 {
		visit(value)
		return hashOf(value)
	}
	for record := range value.Records() {
		if member := record.Get(path[0].Name); member != nil {
			if inner := hashOfAll(member, path[1:], visit); inner != 0 {
				hash = combine(hash, inner)
			}
		}
	}
	return hash
}
