package replyoptions

import (
	"bytes"
	"math"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/option"
	"github.com/iogate/iogate/internal/problem"
)

// allLevels is the number of levels of objects in a copy that is not cut short.
const allLevels = math.MaxInt

// unfolder replaces each {"_ref": …} that the backend wrote in a response with a copy of the object that has that _id, for the
// option entity-recurrence-depth. It reads the filtered response, so a copy holds nothing that the caller does not see at the
// original. A _ref that names no object of that response, or several, stays as it is.
type unfolder struct {
	refIndex
	out []byte
	err error

	// levels is how many levels of objects a copy shows.
	levels int
	// cyclic is true if copies are whole, so that only the detection of a cycle ends them.
	cyclic bool
	// visible is how many levels of objects the depth option leaves in the response, plus one that becomes null.
	visible  int
	absences bool

	limit    configs.Size
	maxDepth int
	// unread is how many more bytes may be read to make copies. It bounds the work where copies are short and their originals long.
	unread int
	// copies holds where in out each copy was first written, so that a repeated one does not read its original again.
	copies map[copyKey][2]int
	// cycles counts the copies that were cut short because of a cycle.
	cycles int
}

type copyKey struct{ start, levels int }

// unfold returns a filtered response with the backend's own references resolved, if the caller asked for that.
func (t *transformer) unfold(response rawjson.Value) (rawjson.Value, error) {
	if !t.Unfolds || !mayHaveMember(response, "_ref") {
		return response, nil
	}
	limits := &t.pipeline.Config.Limits
	u := &unfolder{
		refIndex: indexRefs(response, "_id"), levels: t.Recurrence, visible: allLevels, absences: t.Absences,
		limit: max(limits.ResponseBody, configs.Size(len(response))), maxDepth: limits.Depth, copies: map[copyKey][2]int{},
	}
	if u.uses == nil {
		return response, nil
	}
	t.copiedRefs = true
	if t.Recurrence == option.Unset {
		u.levels, u.cyclic = allLevels, true
	}
	// Sorting and filtering may read what lies deeper than the caller gets.
	if t.Depth != option.Unset && t.SortBy == nil && t.Filters == nil {
		u.visible = len(t.Projection) + t.Depth + 2
	}
	const readsPerByte = 4
	u.unread = readsPerByte * int(u.limit)
	u.value(0, 0, allLevels, false)
	if u.err == nil && len(u.out) > int(u.limit) {
		return nil, tooLarge(u.limit)
	}
	if u.err == nil && rawjson.SkipValue(u.out, 0, u.maxDepth) < 0 {
		return nil, u.tooDeep()
	}
	return u.out, u.err
}

// mayHaveMember reports whether JSON text may have a member with that name. It is a quick test, which can be wrong only by saying yes.
func mayHaveMember(text []byte, name string) bool {
	return bytes.Contains(text, []byte(`"`+name+`"`)) || bytes.Contains(text, []byte(`\u00`))
}

func (u *unfolder) tooDeep() error {
	return problem.TooMany.New("with each _ref replaced, the reply would be nested more than %d levels deep (limits.depth)", u.maxDepth)
}

// value writes the JSON value at offset i, and returns the offset past that value. level is the number of objects around the
// value, and left is how many more levels of objects may be written. inCopy is false for the response's own objects.
func (u *unfolder) value(i, level, left int, inCopy bool) (end int) {
	u.out, end = jsonedit.AppendRecords(u.out, u.text, i, func(dst []byte, start int) ([]byte, int) {
		if u.text[start] != '{' || u.err != nil {
			end := rawjson.Skip(u.text, start)
			return append(dst, u.text[start:end]...), end
		}
		u.out = dst
		use, isUse := u.useAt(start)
		if named := u.targets[use.name]; isUse && named != nil && !named.ambiguous && !filter.IsRedacted([]byte(use.name)) {
			u.copy(named, level, min(left, u.levels))
			return u.out, use.end
		}
		end := u.object(start, level, left, inCopy)
		return u.out, end
	})
	return end
}

// copy writes at most that many levels of an object in the place of a _ref.
func (u *unfolder) copy(original *target, level, levels int) {
	if u.visible != allLevels {
		levels = min(levels, max(u.visible-level, 1))
	}
	if u.cyclic && original.entered > 0 {
		// The _ref is inside the object that it names, so the copy shows no further objects.
		levels, u.cycles = 1, u.cycles+1
	}
	key, start, cycles := copyKey{original.start, levels}, len(u.out), u.cycles
	earlier, made := u.copies[key]
	if !made {
		u.unread -= original.end - original.start
	}
	switch {
	case start > int(u.limit) || u.unread < 0:
		u.err = tooLarge(u.limit)
	case level >= u.maxDepth:
		u.err = u.tooDeep()
	case made:
		u.out = append(u.out, u.out[earlier[0]:earlier[1]]...)
	default:
		u.object(original.start, level, levels, true)
		// A copy with a cycle inside depends on the objects around it, so it cannot be used again.
		if u.cycles == cycles {
			u.copies[key] = [2]int{start, len(u.out)}
		}
	}
}

// object writes the object at offset start, and returns the offset past that object. A copy gets no _id, so that each stays unique.
func (u *unfolder) object(start, level, left int, inCopy bool) int {
	if named := u.targetAt[start]; named != nil {
		named.entered++
		defer func() { named.entered-- }()
	}
	inside := left
	if left != allLevels {
		inside--
	}
	var absent []byte
	u.out = append(u.out, '{')
	end := rawjson.EachMember(u.text, start, func(name rawjson.Value, at int) int {
		switch {
		case inCopy && string(name.Text()) == "_id":
			return rawjson.Skip(u.text, at)
		case inside == 0 && holdsObject(u.text.From(at)):
			absent = append(append(absent, name...), ',')
			return rawjson.Skip(u.text, at)
		}
		u.out = jsonedit.AppendMember(u.out, name, nil)
		end := u.value(at, level+1, inside, inCopy)
		u.out = append(u.out, ',')
		return end
	})
	if u.absences && absent != nil && u.text[start:end].Get("_absent") == nil {
		u.out = jsonedit.Close(append(append(u.out, `"_absent":[`...), absent...), ']')
	}
	u.out = jsonedit.Close(u.out, '}')
	return end
}
