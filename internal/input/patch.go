package input

import (
	"cmp"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/input/fault"
	"github.com/iogate/iogate/internal/input/fieldname"
	"github.com/iogate/iogate/internal/input/fieldrules"
	"github.com/iogate/iogate/internal/input/jsoncheck"
	"github.com/iogate/iogate/internal/input/jsonpatch"
	"github.com/iogate/iogate/internal/input/valuetype"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// patchChecker checks a JSON Patch by the fields that its operations read and write.
// Nothing is ever stripped from a patch, because later operations may depend on earlier ones.
type patchChecker stage

// addPatch checks a body that was sent as a JSON Patch.
func (c patchChecker) addPatch(body rawjson.Value) (err error) {
	if err := CheckDistinct(body); err != nil {
		return err
	}
	if c.rules.BackendMethod != "PATCH" {
		// With a method other than PATCH, the backend may store each operation as an ordinary record. So if the rules have a field
		// named op, path, from or value, the caller must be allowed to send that field.
		for _, name := range jsonpatch.Members {
			if c.rules.Names.action.Has(name) && c.rules.Fields.Member(name) != filter.Everything {
				c.faults.Unlisted.Add(name, fault.NotGranted)
			}
		}
	}
	c.patch, err = c.checkOperations([]jsonpatch.Change{}, body, func(rawjson.Value) bool { return true })
	return err
}

// addPossiblePatch checks objects such as {"op": "remove", "path": "/a"} in a body that has already been checked as plain JSON.
// A backend may apply them as a JSON Patch despite the Content-Type.
func (c patchChecker) addPossiblePatch(body rawjson.Value) (err error) {
	if jsonpatch.LooksLikeOperation(body) {
		c.alsoPatch, err = c.checkOperation(nil, body)
	} else {
		c.alsoPatch, err = c.checkOperations(nil, body, jsonpatch.LooksLikeOperation)
	}
	return err
}

// checkOperations checks each element of list for which chosen is true as a JSON Patch operation, and appends its writes to changes.
func (c patchChecker) checkOperations(changes []jsonpatch.Change, list rawjson.Value, chosen func(rawjson.Value) bool) (_ []jsonpatch.Change, err error) {
	count := 0
	for element := range list.Elements() {
		if !chosen(element) {
			continue
		}
		if count++; count > maxParams {
			return nil, problem.TooMany.New("the JSON Patch has more than %d operations", maxParams)
		}
		if changes, err = c.checkOperation(changes, element); err != nil {
			return nil, err
		}
	}
	return changes, nil
}

// checkOperation checks one JSON Patch operation, and appends the fields that the operation writes or removes to changes.
func (c patchChecker) checkOperation(changes []jsonpatch.Change, object rawjson.Value) ([]jsonpatch.Change, error) {
	op, err := jsonpatch.Decode(object, func(name string) {
		if c.rules.Fields.Member(name) != filter.Everything {
			c.faults.Unlisted.Add(name, "is no member of a JSON Patch")
		}
	})
	if err != nil {
		return nil, err
	}
	c.checkIndexes(op.Path)
	c.checkPositions(op.Path, op.Verb != "replace" && op.Verb != "remove" && op.Verb != "test")
	switch op.Verb {
	case "add", "replace":
		if op.Value == nil {
			return nil, jsonpatch.Malformed("needs a value")
		}
		return append(changes, c.checkWrite(op.Verb, op.Path, op.Value)), nil
	case "remove":
		return append(changes, c.checkWrite(op.Verb, op.Path, nil)), nil
	case "test":
		c.checkRead(op.Path)
		return changes, nil
	case "copy", "move":
		from, err := jsonpatch.ParsePointer("from", op.From)
		if err != nil {
			return nil, err
		}
		c.checkIndexes(from)
		c.checkPositions(from, false)
		c.checkRead(from)
		c.checkSameType(from, op.Path)
		if op.Verb == "move" {
			changes = append(changes, c.checkWrite("remove", from, nil))
		}
		return append(changes, c.checkWrite(op.Verb, op.Path, nil)), nil
	}
	if c.restrictsNothing() {
		return changes, nil // An unknown op may be a backend's extension, and is harmless if the caller has no restrictions.
	}
	return nil, jsonpatch.Malformed("needs an op that is one of " + strings.Join(jsonpatch.Verbs, ", "))
}

// restrictsNothing reports whether the caller may send and see every field, with any value.
func (c patchChecker) restrictsNothing() bool {
	return c.rules.Fields == filter.Everything && c.rules.Visible == filter.Everything && c.rules.Watched == nil && c.rules.Limits == nil
}

// dottedTarget returns the field that a patch operation addresses as error messages show it: address.city, or "*" for the whole document.
func dottedTarget(field string) string { return cmp.Or(fieldname.Dotted(field), "*") }

// checkIndexes refuses a JSON Pointer such as /tags/-1, in which the gateway sees a member name but a backend may see a list index.
func (c patchChecker) checkIndexes(path []fieldname.Segment) {
	types, names := c.rules.Declared, c.rules.Names.version
	for i, s := range path {
		if s.Name == "" || s.LooksLikeIndex() && types.Type() != iostate.Composite {
			continue
		}
		needsIndex := types.Type() == iostate.Array && (i == 0 || !path[i-1].LooksLikeIndex())
		mayBeIndex := fieldname.IsUnusualIndex(s.Name) && types.Type() != iostate.Composite && !names.Member(s.Name).HasSpelling(s.Name)
		if (needsIndex && fieldname.StartsWithNumber(s.Name) || mayBeIndex) && (types != nil || !c.restrictsNothing()) {
			c.faults.Invalid.Add(dottedTarget(fieldrules.FieldOf(path[:i+1])), "is not an index of a list, which has only digits or is -")
			return
		}
		types, names = types.Member(s.Name), names.Member(s.Name)
	}
}

// checkWrite checks that a JSON Patch operation may write value to the field at path, and returns the resulting change.
// For a remove, copy or move, value is nil. With no value to inspect, the caller must be allowed to send the field and everything inside it.
func (c patchChecker) checkWrite(verb string, path []fieldname.Segment, value rawjson.Value) jsonpatch.Change {
	r := &c.rules
	at := fieldrules.Node{Grant: r.Fields, Types: r.Types, Limits: r.Limits, Names: r.Names.variants}.Locate(path)
	target := dottedTarget(at.Field)
	switch {
	case at.Grant == nil, at.Grant != filter.Everything && (value == nil || at.Field == ""):
		c.faults.Unlisted.Add(target, fault.NotGranted)
		if at.Grant == nil && c.faults.WantsStray() {
			c.faults.AddStray(strings.Split(at.Field, fieldname.Separator), value)
		}
	case at.ScalarParent != "":
		c.faults.Invalid.Add(target, valuetype.MustBe[at.ScalarParent])
	case value != nil:
		jsoncheck.PatchValue(value, at, c.faults)
	}
	if withoutIndexes := fieldrules.FieldOf(path); withoutIndexes != at.Field || at.Grant == filter.Everything {
		if withheld := fieldrules.Withheld(withoutIndexes, r.Fields, r.Names.version, r.Names.action); withheld != "" {
			c.faults.AddMisread(target, fieldname.Dotted(withheld))
		}
	}
	c.checkLimits(verb, at, value)
	inserts := verb != "replace" && fieldname.EndsInIndex(at.Indexed)
	return jsonpatch.Change{Field: at.Field, Indexed: at.Indexed, Value: value, Inserts: inserts, Removes: verb == "remove"}
}

// checkLimits refuses a JSON Patch operation that violates a value constraint, such as maxItems,
// or whose result cannot be checked against the constraint without the stored record.
func (c patchChecker) checkLimits(verb string, at fieldrules.Location, value rawjson.Value) {
	target, isElement := dottedTarget(at.Field), fieldname.EndsInIndex(at.Indexed)
	// Writing to /name/x would make name an object. Refuse that if name has a constraint, such as maxLength, that only a scalar can meet.
	for parent, path := c.rules.Limits, fieldname.Path(at.Field); len(path) > 1; path = path[1:] {
		if parent = parent.Member(path[0].Name); slices.ContainsFunc(parent.Own(), fieldrules.LimitsValues) {
			c.faults.Invalid.Add(target, "lies inside a field that must be a single value, since it has limits (accepts)")
		}
	}
	limitsCount := func(l rules.Limit) bool {
		return verb == "add" && l.MaxItems != nil || verb == "remove" && l.MinItems != nil
	}
	switch {
	case at.Limits == nil:
	case value == nil && verb != "remove":
		c.faults.Invalid.Add(target, "has limits (accepts), so a patch must give its value")
	case isElement && slices.ContainsFunc(at.Limits.Own(), limitsCount):
		c.faults.Invalid.Add(target, "has a limit on its items (minItems, maxItems), so a patch must replace the whole list")
	case value != nil:
		jsoncheck.Limits(value, at.Field, at.Node, !isElement, &c.faults.Invalid)
	}
}

// checkRead refuses a JSON Patch "test", "copy" or "move" of a value that the caller may not see in full, as that would reveal the value.
func (c patchChecker) checkRead(path []fieldname.Segment) {
	isHidden := func(inReply []fieldname.Segment) bool { return !c.isVisible(inReply) }
	if slices.ContainsFunc(c.rules.Names.pathsInReply(path, c.rules.Names.records), isHidden) {
		c.faults.Unlisted.Add(dottedTarget(fieldrules.FieldOf(path)), "is not a field that you may read")
	}
}

// isVisible reports whether the caller sees all of the value at a path of the response.
func (c patchChecker) isVisible(path []fieldname.Segment) bool {
	// A JSON Pointer may match several nodes of the allowlist: a number may be an index or a name, and a backend may ignore letter case.
	grants, types := []*filter.Tree{c.rules.Visible}, c.rules.Types
	for _, s := range path {
		isIndex := s.LooksLikeIndex() && types.Type() != iostate.Composite
		var next []*filter.Tree
		reach := func(grant *filter.Tree) {
			if !slices.Contains(next, grant) {
				next = append(next, grant)
			}
		}
		for _, grant := range grants {
			if isIndex || fieldname.StartsWithNumber(s.Name) && types.Type() != iostate.Composite {
				reach(grant)
			}
			if !isIndex || grant.Others() != nil && types.Type() != iostate.Array {
				reach(grant.Member(s.Name))
			}
			for _, name := range filter.MemberNames(grant) {
				if strings.EqualFold(name, s.Name) {
					reach(grant.Member(name))
				}
			}
		}
		if grants = next; !isIndex {
			types = types.Member(s.Name)
		}
	}
	return !slices.ContainsFunc(grants, func(grant *filter.Tree) bool { return grant != filter.Everything })
}

// checkSameType refuses a copy or a move into a scalar field from a field of another type. A String field accepts any scalar type.
func (c patchChecker) checkSameType(from, to []fieldname.Segment) {
	root := fieldrules.Node{Grant: filter.Everything, Types: c.rules.Types}
	have, target := root.Locate(from).Type(), root.Locate(to)
	if want := target.Type(); valuetype.IsScalar(want) && want != have && (want != iostate.String || !valuetype.IsScalar(have)) {
		c.faults.Invalid.Add(dottedTarget(target.Field), valuetype.MustBe[want])
	}
}
