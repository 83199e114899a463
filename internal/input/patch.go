package input

import (
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/decimal"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/iostate"
)

// A JSON Patch (RFC 6902) names its fields in its values, so it is checked by its targets.

const jsonPatch = "application/json-patch+json"

var (
	patchMembers = []string{"op", "path", "from", "value"}
	patchVerbs   = []string{"add", "replace", "remove", "move", "copy", "test"}
)

// operation is one change that a patch makes.
type operation struct {
	field, route string
	value        rawjson.Value // nil unless the patch itself gives it
	inserts      bool          // it adds an element to a list, and replaces nothing
	removes      bool
	preset       bool // it is a default, and not the caller's
}

// patchMember returns which of patchMembers a name is in any letter case, or -1.
func patchMember(name rawjson.Value) int {
	text := string(name.Text())
	return slices.IndexFunc(patchMembers, func(known string) bool { return strings.EqualFold(known, text) })
}

// declaresPatch tells a patch from the ordinary records that clients generated for .NET send under its type.
func declaresPatch(body rawjson.Value) bool {
	if body.Kind() != rawjson.Array {
		return false
	}
	records := false
	for element := range body.Elements() {
		for name := range element.Members() {
			if which := patchMember(name); which == 0 || which == 1 {
				return true
			}
		}
		records = true
	}
	return !records
}

func looksLikeOperation(object rawjson.Value) bool {
	var hasVerb, hasPath bool
	for name, value := range object.Members() {
		switch patchMember(name) {
		case 0:
			hasVerb = hasVerb || len(value) < 100 && slices.Contains(patchVerbs, strings.ToLower(string(value.Text())))
		case 1:
			hasPath = true
		}
	}
	return hasVerb && hasPath
}

// addPatch checks a body that says it is a patch.
func (c *Checked) addPatch(body rawjson.Value) error {
	if err := CheckDistinct(body); err != nil {
		return err
	}
	if c.rules.BackendMethod != "PATCH" {
		// The backend may well take the operations for records.
		for _, name := range patchMembers {
			if c.rules.Names.action.has(name) && c.rules.Fields.Member(name) != filter.Everything {
				c.unlisted.add(name, notGranted)
			}
		}
	}
	var err error
	c.patch, err = c.readOperations(body, func(rawjson.Value) bool { return true })
	return err
}

// checkAsPatch is for a PATCH that has passed as plain JSON. Many backends apply a patch under any content type.
func (c *Checked) checkAsPatch(body rawjson.Value, mediaType string) (err error) {
	if c.rules.BackendMethod != "PATCH" && mediaType != jsonPatch {
		return nil
	}
	if body.Kind() == rawjson.Object && looksLikeOperation(body) {
		c.alsoPatch, err = c.readOperation(nil, body)
		return err
	}
	operations, err := c.readOperations(body, looksLikeOperation)
	c.alsoPatch = append(c.alsoPatch, operations...)
	return err
}

func (c *Checked) readOperations(list rawjson.Value, chosen func(rawjson.Value) bool) (all []operation, err error) {
	all, count := []operation{}, 0
	for element := range list.Elements() {
		if !chosen(element) {
			continue
		}
		if count++; count > maxParams {
			return nil, problem.TooMany.New("the JSON Patch has more than %d operations", maxParams)
		}
		if all, err = c.readOperation(all, element); err != nil {
			return nil, err
		}
	}
	return all, nil
}

func malformedPatch(reason string) error {
	return problem.Malformed.New("an operation of the JSON Patch %s", reason)
}

// readOperation checks one operation, and appends what it changes.
func (c *Checked) readOperation(all []operation, object rawjson.Value) ([]operation, error) {
	var given [4]rawjson.Value
	for key, value := range object.Members() {
		name, which := string(key.Text()), patchMember(key)
		switch {
		case which >= 0 && given[which] != nil:
			return nil, malformedPatch("has " + patchMembers[which] + " in two spellings")
		case which >= 0:
			given[which] = value
		case c.rules.Fields.Member(name) != filter.Everything:
			c.unlisted.add(name, "is no member of a JSON Patch")
		}
	}
	verb, value := strings.ToLower(problem.Clip(string(given[0].Text()))), given[3]
	path, ok := readPointer(given[1])
	if !ok {
		return nil, malformedPatch(`needs a path such as "/name", of at most 64 steps`)
	}
	c.checkIndexes(path)
	switch verb {
	case "add", "replace":
		if value == nil {
			return nil, malformedPatch("needs a value")
		}
		return append(all, c.checkWrite(verb, path, value)), nil
	case "remove":
		return append(all, c.checkWrite(verb, path, nil)), nil
	case "test":
		c.checkRead(path)
		return all, nil
	case "copy", "move":
		from, ok := readPointer(given[2])
		if !ok {
			return nil, malformedPatch(`needs a from such as "/name", of at most 64 steps`)
		}
		c.checkIndexes(from)
		c.checkRead(from)
		c.checkSameType(from, path)
		if verb == "move" {
			all = append(all, c.checkWrite("remove", from, nil))
		}
		return append(all, c.checkWrite(verb, path, nil)), nil
	}
	if c.restrictsNothing() {
		return all, nil // the backend's own extension, which can reach nothing hidden
	}
	return nil, malformedPatch("needs an op that is one of " + strings.Join(patchVerbs, ", "))
}

// restrictsNothing reports whether the caller may send and see every field, with any value.
func (c *Checked) restrictsNothing() bool {
	return c.rules.Fields == filter.Everything && c.rules.Visible == filter.Everything && c.rules.Watched == nil && c.rules.Limits == nil
}

// checkIndexes refuses a step of a pointer that the check would take for the name of a member, and a backend for an index.
func (c *Checked) checkIndexes(path []segment) {
	types, names := c.rules.Declared, c.rules.Names.version
	for i, s := range path {
		if s.name == "" || decimal.IsDigits(s.name) && types.Type() != iostate.Composite {
			continue
		}
		follows := i > 0 && (path[i-1].name == "" || decimal.IsDigits(path[i-1].name))
		inList := types.Type() == iostate.Array && !follows
		mayBeIndex := isOddIndex(s.name) && types.Type() != iostate.Composite && !names.member(s.name).spelt(s.name)
		if (inList && startsLikeNumber(s.name) || mayBeIndex) && (types != nil || !c.restrictsNothing()) {
			c.invalid.add(shownPointer(locate(path[:i+1], filter.Everything, nil).field), "is not an index of a list, which has only digits or is -")
			return
		}
		types, names = types.Member(s.name), names.member(s.name)
	}
}

// Replacement is a value that an operation of a JSON Patch writes.
type Replacement struct {
	Field iostate.Path  // without the indexes of lists
	Value rawjson.Value // nil for a copy or a move
	// Inserts says that the last step is a number or "-". In a list, the value then becomes a new element and replaces nothing.
	Inserts bool
}

// Replacements returns the values that the caller's JSON Patch gives.
func (c *Checked) Replacements() (all []Replacement) {
	for _, op := range c.patch {
		if !op.removes && !op.preset {
			all = append(all, Replacement{pathOf(op.field), op.value, op.inserts})
		}
	}
	return all
}

var (
	escapePointer   = strings.NewReplacer("~", "~0", "/", "~1")
	unescapePointer = strings.NewReplacer("~1", "/", "~0", "~")
)

// readPointer reads a JSON Pointer (RFC 6901). A number may be an index, and "-" is the end of a list.
func readPointer(value rawjson.Value) (segments []segment, ok bool) {
	if value.Kind() != rawjson.String || len(value) > maxReadName {
		return nil, false
	}
	steps := strings.Split(string(value.Text()), "/")
	for _, step := range steps[1:] {
		name := unescapePointer.Replace(step)
		// Some libraries skip an empty step, or undo the escapes of a URL.
		if name == "" || strings.ContainsAny(name, "%"+separator+listMark) {
			return nil, false
		}
		if name == "-" {
			name = ""
		}
		segments = append(segments, segment{name: name, bracketed: true})
	}
	return segments, steps[0] == "" && len(segments) <= maxSegments
}
