package input

import (
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/iostate"
)

// yieldPatched yields the results of a JSON Patch, whose paths may or may not start with the wrapper.
func (o *outcomes) yieldPatched(query []change) {
	operations := slices.Concat(o.patch, o.alsoPatch)
	readings := [][]operation{operations}
	if inner := unwrapped(operations, o.wrapper); inner != nil {
		readings = append(readings, inner)
	}
	for _, reading := range readings {
		o.yieldWithAliases(o.patched(o.base, reading))
		o.yieldWithAliases(o.patched(o.apply(o.base, query...), reading))
	}
}

// unwrapped returns the operations that reach into the wrapper, with paths relative to it.
func unwrapped(operations []operation, wrapper iostate.Path) (inner []operation) {
	if wrapper == nil {
		return nil
	}
	prefix := fieldOf(wrapper) + separator
	for _, op := range operations {
		if rest, above := op.above(wrapper); above {
			inner = append(inner, operation{value: jsonedit.Get(op.value, rest), route: strings.TrimPrefix(op.route, op.field)})
		} else if field, ok := strings.CutPrefix(op.field, prefix); ok {
			inner = append(inner, operation{field: field, route: strings.TrimPrefix(op.route, prefix), value: op.value})
		}
	}
	return inner
}

// patched applies the operations that touch a needed field. Where the patch alone does not tell the result, the field becomes null.
func (o *outcomes) patched(record rawjson.Value, operations []operation) rawjson.Value {
	paths, work, before := o.recordPaths(), 0, record
	aliasOf := make([]int, len(paths)) // for each path, its position in o.aliases, or -1
	for n, path := range paths {
		aliasOf[n] = slices.IndexFunc(o.aliases, func(a alias) bool { return slices.Equal(a.path(), path) })
	}
	for _, op := range operations {
		for n, path := range paths {
			rest, above := op.above(path)
			i := aliasOf[n]
			if !above && (!inside(op.field, fieldOf(path)) || i >= 0 && o.aliases[i].isBare) {
				continue
			}
			at := path[:len(path)-len(rest)]
			switch place := o.placeOfRecord(change{}).at(at); {
			case !above || op.value == nil || op.route != op.field:
				record, _ = jsonedit.Set(record, path[:1], jsonedit.Null)
				if i >= 0 {
					record, _ = jsonedit.Set(record, o.aliases[i].target()[:1], jsonedit.Null)
				}
			case len(rest) == 0 && containsPath(o.parentIDs, path):
				fields, _ := jsonedit.Set(nil, path, op.value)
				record = o.apply(record, change{fields: o.cut(fields)})
			case len(at) == 0:
				record = overlay(nil, record, o.cut(op.value), place.replacing())
			default:
				value, _ := jsonedit.Set(nil, at, op.value)
				value = overlay(nil, jsonedit.Get(record, at), jsonedit.Get(o.cut(value), at), place.replacing())
				record, _ = jsonedit.Set(record, at, value)
			}
			if work += len(record) + len(op.value); record.Kind() != rawjson.Object || work > o.maxRecordWork() {
				return noFields
			}
		}
	}
	// One operation may point the record at another parent, and a later one may then describe that parent.
	return overlay(nil, before, record, o.placeOfRecord(change{}).replacing())
}
