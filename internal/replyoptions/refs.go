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

// refs replaces each {"_ref": …} of a request's body by the object that it names.
type refs struct {
	text    rawjson.Value
	by      string // the member that names an object
	uses    []ref  // in the order of the text
	targets map[string]*target
	err     error

	limit, depth int
	measured     int // the bytes of the targets that have been looked into
}

type ref struct {
	start, end int
	name       string
}

// target is an object that a ref can name.
type target struct {
	start, end int
	ambiguous  bool // another object has the same name, and other members
	open       bool // it is being measured
	size       int  // with its own refs replaced; 0 until it is measured
}

func badRef(name, reason string) error {
	return problem.InvalidValue.New("the _ref %q %s", problem.Clip(name), reason).About("_ref")
}

// resolveRefs works out the size first, so that a body which would multiply costs no more than its own text.
func (s *shaper) resolveRefs(body []byte, limit int) ([]byte, error) {
	depth := s.pipeline.Config.Limits.Depth
	text, err := envelope.Parse(body, depth)
	if err != nil {
		return nil, err
	}
	r := &refs{text: text, by: s.ReferencesBy, targets: map[string]*target{}, limit: limit, depth: depth}
	if r.index(0); r.err != nil {
		return nil, r.err
	}
	size, err := r.measure(&target{end: len(text)}, 0)
	if err != nil {
		return nil, err
	}
	out, _ := r.write(make([]byte, 0, size), 0, s.admitted.Policy().View().Request, 0)
	return out, r.err
}

// index notes the refs and the targets in the value at i.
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
			case r.by:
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

// useFrom returns the index of the first ref at or after an offset.
func (r *refs) useFrom(offset int) int {
	i, _ := slices.BinarySearchFunc(r.uses, offset, func(use ref, offset int) int { return use.start - offset })
	return i
}

// measure returns the size of a target that is reached through that many refs.
func (r *refs) measure(t *target, hops int) (int, error) {
	if t.size > 0 {
		return t.size, nil
	}
	size := t.end - t.start
	r.measured += size
	if hops > r.depth {
		return 0, r.tooDeep()
	}
	t.open = true
	for _, use := range r.uses[r.useFrom(t.start):r.useFrom(t.end)] {
		named := r.targets[use.name]
		switch {
		case named == nil:
			return 0, badRef(use.name, "names no object of the body by its "+r.by)
		case named.ambiguous:
			return 0, badRef(use.name, "could be any of several objects that have that "+r.by)
		case named.open:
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
	t.open, t.size = false, size
	return size, nil
}

func (r *refs) tooDeep() error {
	return problem.TooMany.New("with each _ref replaced, the body would be nested more than %d levels deep (limits.depth)", r.depth)
}

// write appends the value at i, which lies inside that many objects. An _id has done its work, and stays only if it is granted.
func (r *refs) write(dst []byte, i int, grant *filter.Tree, level int) ([]byte, int) {
	return jsonedit.AppendRecords(dst, r.text, i, func(dst []byte, start int) ([]byte, int) {
		if r.text[start] != '{' || r.err != nil {
			end := rawjson.Skip(r.text, start)
			return append(dst, r.text[start:end]...), end
		}
		if level >= r.depth {
			r.err = r.tooDeep()
		}
		if k := r.useFrom(start); k < len(r.uses) && r.uses[k].start == start {
			dst, _ = r.write(dst, r.targets[r.uses[k].name].start, grant, level)
			return dst, r.uses[k].end
		}
		return jsonedit.AppendObjectAt(dst, r.text, start, func(dst, key []byte, at int) ([]byte, int) {
			name := string(key)
			if name == "_id" && r.by == name && grant.Member(name) == nil {
				return dst, rawjson.Skip(r.text, at)
			}
			return r.write(dst, at, grant.Member(name), level+1)
		})
	})
}
