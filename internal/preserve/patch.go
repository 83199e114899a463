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
	keeps := patchKeeps{pass: p, holds: map[string]bool{}, keys: map[string]keySet{}, anyHolds: holdsKept(old.stored, top)}
	for _, op := range replacements {
		rules, isInsideKept := top, false
		p.path = p.path[:0]
		for _, step := range op.Field {
			isInsideKept, rules = isInsideKept || rules.hasKeep(), rules.member([]byte(step.Name))
			p.enter([]byte(step.Name))
		}
		keeps.check(op, rules, isInsideKept)
		if p.refuseMasks(op.Value, rules); op.Removes || op.Value.Kind().Scalar() {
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

// patchKeeps checks the operations of one patch against "keep". Its maps ensure that the record is read once per field.
type patchKeeps struct {
	*pass
	anyHolds bool              // Some part of the record is under "keep".
	holds    map[string]bool   // Whether a field's stored value has a part that is under "keep".
	keys     map[string]keySet // The keys of the stored elements of a list that is under "keep".
}

// check refuses an operation that may reach an object which "keep" protects. The caller counts only the elements that they see, so an
// index may mean another element to the backend. The only safe operation on such a list is to append an element with a new key.
func (k patchKeeps) check(op input.Replacement, rules fieldRules, isInsideKept bool) {
	field := op.Field.Escaped()
	switch {
	case isInsideKept || rules.hasKeep() && (!op.Appends || op.Value == nil):
		k.refuse("may have elements that you cannot see or send, so a patch can only append to it; send the whole record instead")
	case len(k.holds)+len(k.keys) > maxReplacedFields:
		k.refuse("is one of too many objects and lists that the patch changes; the limit is 100")
	case rules.hasKeep():
		if _, known := k.keys[field]; !known {
			k.keys[field] = k.newKeySet()
			hashOfAll(k.Stored, op.Field, func(list rawjson.Value) {
				for element := range list.Records() {
					k.keys[field].add(element)
				}
			})
		}
		if k.keys[field].isClaimedBy(op.Value, nil) {
			k.refuse(keyIsTaken)
		}
	case k.anyHolds && !op.Appends && len(rules.masked)+len(rules.granted)+len(rules.renamed) > 0:
		holds, known := k.holds[field]
		if !known {
			hashOfAll(k.Stored, op.Field, func(value rawjson.Value) { holds = holds || holdsKept(value, rules) })
			k.holds[field] = holds
		}
		if holds {
			k.refuse("may have parts that you cannot see or send, which the patch would erase; patch the fields inside it")
		}
	}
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
