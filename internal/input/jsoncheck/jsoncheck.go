// Package jsoncheck validates a JSON request body and checks its fields against the rules, in one pass and without decoding it.
package jsoncheck

import (
	"bytes"
	"cmp"
	"errors"
	"math"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/input/fault"
	"github.com/iogate/iogate/internal/input/fieldname"
	"github.com/iogate/iogate/internal/input/fieldrules"
	"github.com/iogate/iogate/internal/input/valuetype"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/iostate"
)

// Parse validates the syntax of a JSON body that may be nested at most depth levels deep. Its errors are worded for the API client.
func Parse(text []byte, depth int) (rawjson.Value, error) {
	value, err := rawjson.Parse(text, depth)
	if errors.Is(err, rawjson.ErrTooDeep) {
		return nil, problem.TooMany.New("the body is nested more than %d levels deep (limits.depth)", depth)
	}
	if err != nil {
		return nil, problem.Malformed.New("the body has %v", err)
	}
	return value, nil
}

// Summary holds facts that the function Body noticed while validating a JSON body, so that later checks need not scan the body again.
type Summary struct {
	HasUnlisted bool // The body has a field outside the allowlist.
	HasIgnored  bool // The body has a field that the IGNORE rule drops instead of refusing.
	HasOp       bool // A top-level object has a member named op, so a backend might treat the body as a JSON Patch.
	HasMethod   bool // A top-level object has a member named _method, which some backends let override the HTTP method.
	// Present has bit i set if required field i is certainly present, and not null, in every record of the body.
	Present uint64
}

// Body validates a whole body and adds the faults of its fields to the report. It returns the body without surrounding
// whitespace. It returns an error for a body that is not valid JSON, is a scalar, or has the same key twice in one object.
func Body(text []byte, root fieldrules.Node, required []iostate.Field, depth int, faults *fault.Report) (rawjson.Value, Summary, error) {
	w := newWalker(text, faults)
	defer w.release()
	return w.body(root, required, depth)
}

func (w *walker) body(root fieldrules.Node, required []iostate.Field, depth int) (rawjson.Value, Summary, error) {
	text, faults := w.text, w.faults
	w.required, w.keepsFields = required, len(text) <= maxSmallBody
	unlisted, invalid, strays := faults.Unlisted, faults.Invalid, faults.Strays
	start := rawjson.SkipSpace(text, 0)
	end := w.value(start, w.bodyRoot(text, root, required), depth, true)
	if rawjson.Finish(text, end) == nil {
		if required != nil && !w.HasUnlisted && !w.HasIgnored {
			w.Present = w.presentEverywhere(required)
		}
		return text[start:end], w.Summary, nil
	}
	// A syntax error is reported alone, so discard any faults that the walk found before it.
	if _, err := Parse(text, depth); err != nil {
		faults.Unlisted, faults.Invalid, faults.Strays = unlisted, invalid, strays
		return nil, Summary{}, err
	}
	return nil, Summary{}, cmp.Or(w.err, rawjson.Finish(text, end))
}

// PatchValue checks the value that a JSON Patch operation writes to the location at. The value must be valid JSON. Fields outside the
// allowlist are always reported, even if unknown fields are normally stripped.
func PatchValue(value rawjson.Value, at fieldrules.Location, faults *fault.Report) {
	w := newWalker(value, faults)
	defer w.release()
	w.neverStrips, w.rootField, at.Limits = true, at.Field, nil
	w.value(0, w.root(fieldname.Dotted(at.Field), at.Node), math.MaxInt, !fieldname.EndsInIndex(at.Indexed))
}

// Distinct returns an error if any object in value, which must be valid JSON, has the same key twice.
func Distinct(value rawjson.Value) error {
	w := newWalker(value, nil) // No fault report is needed, because the walk below allows every field.
	defer w.release()
	w.value(0, w.root("", fieldrules.Node{Grant: filter.Everything}), math.MaxInt, true)
	return w.err
}

// Limits checks a field's value, which must be valid JSON, against the constraints in node, such as maxLength. For a whole body, field
// is "". Pass false for whole if value is only one element of the field's list, so that minItems and maxItems are not applied.
func Limits(value rawjson.Value, field string, node fieldrules.Node, whole bool, invalid *fault.List) {
	if node.Limits != nil {
		w := limitWalker{text: value, invalid: invalid}
		if field != "" {
			w.path = bytes.Split([]byte(field), []byte(fieldname.Separator))
		}
		w.field(0, fieldrules.Node{Types: node.Types, Limits: node.Limits}, whole)
	}
}

// limitWalker checks JSON against value constraints such as maxLength, and skips the members that have none. Its methods return the
// offset past the value that they have checked.
type limitWalker struct {
	text    []byte
	path    [][]byte
	invalid *fault.List
}

// refuse records a fault of the current field, unless the reason is empty.
func (w *limitWalker) refuse(reason string) {
	if reason != "" && !w.invalid.IsFull() {
		w.invalid.Add(fault.JoinPath(w.path), reason)
	}
}

// field checks the value at offset i against its constraints, including minItems and maxItems if whole is true.
func (w *limitWalker) field(i int, node fieldrules.Node, whole bool) int {
	count := 0
	end := w.items(i, node, &count)
	if whole && w.text[i] != 'n' {
		for _, l := range node.Limits.Own() {
			w.refuse(fieldrules.CountViolation(l, count))
		}
	}
	return end
}

// items checks the value at offset i, or each element if it is a list, and adds the number of items to count.
// The elements of nested lists count too, because a backend may flatten those lists.
func (w *limitWalker) items(i int, node fieldrules.Node, count *int) (end int) {
	switch w.text[i] {
	case '[':
		return rawjson.EachElement(w.text, i, func(start int) int {
			before := *count
			end := w.items(start, node, count)
			*count = max(*count, before+1)
			return end
		})
	case '{':
		end = rawjson.EachMember(w.text, i, func(name rawjson.Value, start int) int {
			member := node.Member(string(name.Text()))
			if member.Limits == nil {
				return rawjson.Skip(w.text, start)
			}
			w.path = append(w.path, name.Text())
			defer func() { w.path = w.path[:len(w.path)-1] }()
			return w.field(start, member, true)
		})
	default:
		end = rawjson.Skip(w.text, i)
	}
	*count++
	for _, l := range node.Limits.Own() {
		w.refuse(fieldrules.ValueViolation(l, valuetype.Convert(w.text[i:end], node.Type())))
	}
	return end
}
