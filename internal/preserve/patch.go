package preserve

import (
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/lib/jsonequal"
	"github.com/iogate/iogate/internal/lib/rawjson"
)

// CheckPatch refuses a JSON Patch that would store masked text such as "***", or that overwrites a stored object or list containing fields
// which the caller cannot see or may not send. The gateway adds no stored values to a patch, so those fields would be lost.
func (r *Record) CheckPatch(replacements []input.Replacement) error {
	p, old, top := r.begin()
	type losses struct{ unsendable, unseen, isObject bool }
	byField := map[string]losses{} // This cache ensures that the record is read once per field, and not once per operation.
	for _, op := range replacements {
		rules := top
		p.path = p.path[:0]
		for _, step := range op.Field {
			rules = rules.member([]byte(step.Name))
			p.enter([]byte(step.Name))
		}
		if p.refuseMasks(op.Value, rules); op.Value.Kind().Scalar() {
			continue
		}
		lost, known := byField[op.Field.Escaped()]
		if !known {
			if len(byField) == maxReplacedFields {
				p.refuse("is one of too many objects and lists that the patch replaces; the limit is 100")
				break
			}
			stored := hashOfAll(old.stored, op.Field, func(value rawjson.Value) {
				lost.isObject = lost.isObject || value.Kind() == rawjson.Object
				lost.unsendable = lost.unsendable || isContainer(value) && hasUnsendable(value, rules)
			})
			if view := old.firstView(); view >= 0 {
				sawContainer := false
				seen := hashOfAll(old.seen[view], op.Field, func(value rawjson.Value) { sawContainer = sawContainer || isContainer(value) })
				lost.unseen = sawContainer && seen != stored
			}
			byField[op.Field.Escaped()] = lost
		}
		if op.Inserts && !lost.isObject {
			continue
		}
		if lost.unsendable || lost.unseen && op.Value.Kind() != rawjson.Null {
			p.refuse("has parts that you cannot see or send, which replacing it would erase; patch the fields inside it")
		}
	}
	return p.refusal
}

// maxReplacedFields limits how many different fields one patch may replace with objects or lists, because each costs a scan of the record.
const maxReplacedFields = 100

// hashOfAll visits each value at a path; for items.sku, that is the sku of every element of items.
// It returns a hash of all those values, or 0 if there are none.
func hashOfAll(value rawjson.Value, path filter.Path, visit func(rawjson.Value)) (hash uint64) {
	if len(path) == 0 {
		visit(value)
		return jsonequal.Hash(value)
	}
	for record := range value.Records() {
		if member := record.Get(path[0].Name); member != nil {
			if inner := hashOfAll(member, path[1:], visit); inner != 0 {
				hash = jsonequal.Combine(hash, inner)
			}
		}
	}
	return hash
}
