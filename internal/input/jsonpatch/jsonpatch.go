// Package jsonpatch decodes and extends JSON Patch documents (RFC 6902). Like some backends, it ignores the letter case of member names and verbs.
package jsonpatch

import (
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/input/fieldname"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/problem"
)

// MediaType is the media type of a JSON Patch.
const MediaType = "application/json-patch+json"

var (
	// Members holds the names of the members of an operation.
	Members = []string{"op", "path", "from", "value"}
	// Verbs holds the standard values of a JSON Patch operation's "op" member.
	Verbs = []string{"add", "replace", "remove", "move", "copy", "test"}
)

// These are the indexes of "op", "path", "from" and "value" in Members.
const opMember, pathMember, fromMember, valueMember = 0, 1, 2, 3

// memberIndex returns the index in Members of a quoted member name, or -1.
func memberIndex(name rawjson.Value) int {
	text := string(name.Text())
	return slices.IndexFunc(Members, func(known string) bool { return strings.EqualFold(known, text) })
}

// IsPatch reports whether a body sent as application/json-patch+json really is a JSON Patch. Generated .NET clients also send
// ordinary JSON under that media type.
func IsPatch(body rawjson.Value) bool {
	for element := range body.Elements() {
		for name := range element.Members() {
			if index := memberIndex(name); index == opMember || index == pathMember {
				return true
			}
		}
	}
	return body.Kind() == rawjson.Array && jsonedit.First(body) == nil
}

// LooksLikeOperation reports whether an object resembles a JSON Patch operation: it has a "path", and a standard "op" such as "add".
func LooksLikeOperation(object rawjson.Value) bool {
	var hasVerb, hasPath bool
	for name, value := range object.Members() {
		index := memberIndex(name)
		hasVerb = hasVerb || index == opMember && len(value) < 100 && slices.Contains(Verbs, strings.ToLower(string(value.Text())))
		hasPath = hasPath || index == pathMember
	}
	return hasVerb && hasPath
}

// Malformed returns the error for an operation. The reason completes a sentence that starts with "an operation of the JSON Patch".
func Malformed(reason string) error {
	return problem.Malformed.New("an operation of the JSON Patch %s", reason)
}

// Operation is one decoded operation of a patch.
type Operation struct {
	Verb        string // The value of the member op, in lower case. It is not necessarily one of Verbs.
	Path        []fieldname.Segment
	From, Value rawjson.Value // The raw JSON of the operation's "from" and "value" members, or nil if absent.
}

// Decode decodes an operation. It calls unknown with the name of each member that is not in Members.
func Decode(object rawjson.Value, unknown func(name string)) (Operation, error) {
	var given [4]rawjson.Value
	for name, value := range object.Members() {
		switch index := memberIndex(name); {
		case index < 0:
			unknown(string(name.Text()))
		case given[index] != nil:
			return Operation{}, Malformed("has " + Members[index] + " in two spellings")
		default:
			given[index] = value
		}
	}
	path, err := ParsePointer("path", given[pathMember])
	return Operation{strings.ToLower(problem.Clip(string(given[opMember].Text()))), path, given[fromMember], given[valueMember]}, err
}

var (
	escapeStep   = strings.NewReplacer("~", "~0", "/", "~1")
	unescapeStep = strings.NewReplacer("~1", "/", "~0", "~")
)

// ParsePointer parses a JSON Pointer (RFC 6901) such as /items/0. The argument member is "path" or "from", for the error message. Every
// segment is marked Bracketed, because any number may be a list index. The step "-", the end of a list, gets an empty name.
func ParsePointer(member string, pointer rawjson.Value) (segments []fieldname.Segment, err error) {
	valid := pointer.Kind() == rawjson.String && len(pointer) <= fieldname.MaxLength
	if valid {
		steps := strings.Split(string(pointer.Text()), "/")
		valid = steps[0] == "" && len(steps)-1 <= fieldname.MaxSegments
		for i := 1; valid && i < len(steps); i++ {
			name := unescapeStep.Replace(steps[i])
			// Some libraries skip an empty step or decode percent escapes, and would then reach another field than the one that was checked.
			if valid = name != "" && !strings.ContainsAny(name, "%"+fieldname.Separator+fieldname.ListMark); name == "-" {
				name = ""
			}
			segments = append(segments, fieldname.Segment{Name: name, Bracketed: true})
		}
	}
	if !valid {
		return nil, Malformed("needs a " + member + ` such as "/name", of at most 64 steps`)
	}
	return segments, nil
}

// WithAdds returns a copy of a JSON Patch with one "add" operation appended for the field and value of each Change.
func WithAdds(patch rawjson.Value, changes []Change) rawjson.Value {
	patched := slices.Clone(patch[:len(patch)-1])
	for i, change := range changes {
		if i > 0 || patch[rawjson.SkipSpace(patch, 1)] != ']' {
			patched = append(patched, ',')
		}
		pointer := "/" + strings.ReplaceAll(escapeStep.Replace(change.Field), fieldname.Separator, "/")
		patched = jsonedit.AppendString(append(patched, `{"op":"add","path":`...), pointer)
		patched = append(append(append(patched, `,"value":`...), change.Value...), '}')
	}
	return append(patched, ']')
}

// Change is the effect of a JSON Patch operation on one field. A "move" operation changes two fields, and a "test" changes none.
type Change struct {
	// Field is the target without list indexes (items.sku), and Indexed has them (items[0].sku). See the encoding in package fieldname.
	Field, Indexed string
	Value          rawjson.Value // The field's new value. It is nil for the operations "remove", "copy" and "move".
	// Inserts says that the target ends in a list index, as /tags/0 does, and the op is not "replace", so no element is overwritten.
	Inserts   bool
	Removes   bool
	IsDefault bool // The gateway added this operation itself, to set a field's default value.
}

// Covers reports whether c targets the field at path, or an object that contains that field. If so, it also returns the rest of path
// below c's target: city, if c targets address and path is address.city.
func (c Change) Covers(path filter.Path) (rest filter.Path, ok bool) {
	if c.Field == "" {
		return path, true
	}
	if !fieldname.Inside(fieldname.Of(path), c.Field) {
		return nil, false
	}
	return path[strings.Count(c.Field, fieldname.Separator)+1:], true
}
