package replyoptions

import (
	"bytes"
	"slices"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/envelope"
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/problem"
)

// refs replaces each reference such as {"_ref": "1"} in a request body with a copy of the body's object that has that id.
type refs struct {
	text    rawjson.Value
	idField string // idField is the member that identifies an object: "_id" or "id".
	// uses holds every {"_ref": …} object of the body, in order of position.
	uses    []ref
	targets map[string]*target
	err     error

	limit, depth int
	// measured counts the bytes of the objects that the measure method has visited, so that the method's work can be capped.
	measured int
}

type ref struct {
	start, end int
	name       string
}

// target is an object in the body that has an id, so that a _ref can refer to it.
type target struct {
	start, end int
	ambiguous  bool // ambiguous is true if a different object has the same id.
	// measuring is true while this object's size is being computed. A _ref that reaches the object in that time is a cycle.
	measuring bool
	// size is the object's length in bytes after each _ref inside is replaced, or 0 if not yet computed.
	size int
}

func badRef(name, reason string) error {
	return problem.InvalidValue.New("the _ref %q %s", problem.Clip(name), reason).About("_ref")
}

// resolveRefs returns a request body with every _ref replaced. It computes the size of the result first, so a body that
// would grow past the limit is refused before any memory is allocated for the result.
func (t *transformer) resolveRefs(body []byte, limit int) ([]byte, error) {
	depth := t.pipeline.Config.Limits.Depth
	text, err := envelope.Parse(body, depth)
	if err != nil {
		return nil, err
	}
	r := &refs{text: text, idField: t.ReferencesBy, targets: map[string]*target{}, limit: limit, depth: depth}
	if r.index(0); r.err != nil {
		return nil, r.err
	}
	size, err := r.measure(&target{end: len(text)}, 0)
	if err != nil {
		return nil, err
	}
	out, _ := r.write(make([]byte, 0, size), 0, t.admitted.Policy().View().Request, 0)
	return out, r.err
}

// index records each {"_ref": …} and each object with an id inside the JSON value at offset i, and returns the offset past that value.
func (r *refs) index(i int) int {
	return rawjson.EachRecord(r.text, i, func(start int) int {
		if r.text[start] != '{' {
			return rawjson.Skip(r.text, start)
		}
		var name, named rawjson.Value
		count := 0
		end := rawjson.EachMember(r.text, start, func(key rawjson.Value, at int) int {
			end := r.index(at)
			switch count++; string(key.Text()) {
			case r.idField:
				name = r.text[at:end]
			case "_ref":
				named = r.text[at:end]
			}
			return end
		})
		switch {
		case named != nil && (count > 1 || !named.Kind().Scalar()):
			r.err = problem.InvalidValue.New(`a _ref must be alone in its object and hold one value, as in {"_ref": "1"}`).About("_ref")
		case named != nil:
			r.uses = append(r.uses, ref{start, end, string(named.Text())})
		case name.Kind().Scalar():
			r.addTarget(string(name.Text()), start, end)
		}
		return end
	})
}

func (r *refs) addTarget(name string, start, end int) {
	if first := r.targets[name]; first != nil {
		first.ambiguous = first.ambiguous || !bytes.Equal(r.text[first.start:first.end], r.text[start:end])
	} else {
		r.targets[name] = &target{start: start, end: end}
	}
}

// firstUseFrom returns the index in r.uses of the first {"_ref": …} object that starts at or after a byte offset of the body.
func (r *refs) firstUseFrom(offset int) int {
	i, _ := slices.BinarySearchFunc(r.uses, offset, func(use ref, offset int) int { return use.start - offset })
	return i
}

// measure returns the size of the object t after each {"_ref": …} inside is replaced with the referenced object. It fails for
// an unknown, ambiguous or cyclic reference, and if a size or depth limit is exceeded. hops counts the references followed to
// reach t.
func (r *refs) measure(t *target, hops int) (int, error) {
	if t.size > 0 {
		return t.size, nil
	}
	size := t.end - t.start
	r.measured += size
	if hops > r.depth {
		return 0, r.tooDeep()
	}
	t.measuring = true
	for _, use := range r.uses[r.firstUseFrom(t.start):r.firstUseFrom(t.end)] {
		named := r.targets[use.name]
		switch {
		case named == nil:
			return 0, badRef(use.name, "names no object of the body by its "+r.idField)
		case named.ambiguous:
			return 0, badRef(use.name, "could be any of several objects that have that "+r.idField)
		case named.measuring:
			return 0, badRef(use.name, "leads back to itself")
		}
		inner, err := r.measure(named, hops+1)
		if err != nil {
			return 0, err
		}
		size += max(inner-(use.end-use.start), 0)
		if size > r.limit || r.measured > 2*r.limit {
			return 0, problem.BodyTooLarge.New("with each _ref replaced, the body would be over the limit of %v", configs.Size(r.limit))
		}
	}
	t.measuring, t.size = false, size
	return size, nil
}

func (r *refs) tooDeep() error {
	return problem.TooMany.New("with each _ref replaced, the body would be nested more than %d levels deep (limits.depth)", r.depth)
}

// write appends the JSON value at offset i, with each {"_ref": …} replaced, and returns the offset past that value. level is
// the number of enclosing objects, and grant is the request allowlist for the value. If references use the _id member,
// write drops each _id that the allowlist does not permit.
func (r *refs) write(dst []byte, i int, grant *filter.Tree, level int) ([]byte, int) {
	return jsonedit.AppendRecords(dst, r.text, i, func(dst []byte, start int) ([]byte, int) {
		if r.text[start] != '{' || r.err != nil {
			end := rawjson.Skip(r.text, start)
			return append(dst, r.text[start:end]...), end
		}
		if level >= r.depth {
			r.err = r.tooDeep()
		}
		if k := r.firstUseFrom(start); k < len(r.uses) && r.uses[k].start == start {
			dst, _ = r.write(dst, r.targets[r.uses[k].name].start, grant, level)
			return dst, r.uses[k].end
		}
		return jsonedit.AppendObjectAt(dst, r.text, start, func(dst, key []byte, at int) ([]byte, int) {
			name := string(key)
			if name == "_id" && r.idField == name && grant.Member(name) == nil {
				return dst, rawjson.Skip(r.text, at)
			}
			return r.write(dst, at, grant.Member(name), level+1)
		})
	})
}
