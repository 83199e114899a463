package replyoptions

import (
	"bytes"
	"fmt"
	"slices"
	"strconv"

	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/option"
	"github.com/iogate/iogate/internal/policy"
	"github.com/iogate/iogate/internal/proxy"
	"github.com/iogate/iogate/internal/route"
)

// rewriter writes each object of a reply anew, for the options that cut, sort or add members.
type rewriter struct {
	*option.Options
	client *proxy.Inbound
	limit  int

	seen   map[string]rawjson.Value // each entity so far, with the _id by which a repeat can name it
	ids    map[string]bool          // the backend's own values of _id; true once an entity has one
	nextID int
}

// place is where a value stands.
type place struct {
	outline *outline
	level   int // of objects around it
	left    int // the levels that a repeat still shows; option.Unset outside one
}

type member struct {
	name, value rawjson.Value
	added       bool // it is the gateway's, and is written as it is
}

func (s *shaper) rewrite(value rawjson.Value) (rawjson.Value, error) {
	limit := s.pipeline.Config.Limits.ResponseBody
	w := &rewriter{Options: &s.Options, client: s.admitted.Inbound(), limit: int(limit), seen: map[string]rawjson.Value{}, ids: map[string]bool{}}
	at := place{left: option.Unset}
	if s.Links || s.ConcernsEntities() {
		at.outline = s.outlineOf(s.admitted, s.expansions, policy.Exclusions{}, 0)
		for _, step := range s.Projection {
			at.outline = at.outline.member(step.Name)
		}
	}
	if s.Recurrence == 0 {
		w.noteIDs(value, 0)
	}
	out := w.value(nil, value, at)
	if len(out) > max(w.limit, len(value)) {
		return nil, tooLarge(limit)
	}
	return out, nil
}

func (w *rewriter) noteIDs(text []byte, i int) int {
	return rawjson.EachField(text, i, func(name rawjson.Value, start int) int {
		end := w.noteIDs(text, start)
		if string(name.Text()) == "_id" {
			w.ids[string(rawjson.Value(text[start:end]).Text())] = false
		}
		return end
	})
}

func (w *rewriter) value(dst []byte, value rawjson.Value, at place) []byte {
	dst, _ = jsonedit.AppendRecords(dst, value, 0, func(dst []byte, start int) ([]byte, int) {
		record := value.From(start)
		switch kind := record.Kind(); {
		case kind == rawjson.Array:
			dst = append(dst, "[]"...)
		case at.outline != nil && len(dst) > w.limit:
			dst = append(dst, record...) // the reply is refused, and must not grow further
		case kind == rawjson.Object:
			dst = w.object(dst, record, at)
		case at.outline != nil && at.outline.link != nil:
			dst = w.link(dst, record, at.outline.link)
		default:
			dst = append(dst, record...)
		}
		return dst, start + len(record)
	})
	return dst
}

func (w *rewriter) link(dst []byte, key rawjson.Value, reader *route.Target) []byte {
	id := string(key.Text())
	if !key.Kind().Scalar() || !route.IsSegment(id) {
		return append(dst, key...)
	}
	uri := jsonedit.AppendString(nil, w.client.Prefix+reader.URL(w.client.Mount, id))
	if w.SortMembers {
		return fmt.Appendf(dst, `{"id":%s,"resourceUri":%s}`, key, uri)
	}
	return fmt.Appendf(dst, `{"resourceUri":%s,"id":%s}`, uri, key)
}

func (w *rewriter) object(dst []byte, object rawjson.Value, at place) []byte {
	if w.Depth != option.Unset && at.level > w.Depth {
		return append(dst, jsonedit.Null...)
	}
	members := make([]member, 0, 16)
	for name, value := range object.Members() {
		members = append(members, member{name: name, value: value})
	}
	var e *entity
	if at.outline != nil && at.outline.entity != nil {
		e = at.outline.entity
		identity := e.identify(object)
		switch id, repeats := w.seen[identity]; {
		case repeats && id != nil:
			return fmt.Appendf(dst, `{"_ref":%s}`, id)
		case repeats && w.Recurrence > 0 && at.left == option.Unset:
			at.left = w.Recurrence
		case !repeats && w.Recurrence != option.Unset && at.left == option.Unset:
			members = w.meet(identity, object, members)
		}
		if w.Types {
			members = slices.Insert(without(members, "_type"), 0, added("_type", jsonedit.AppendString(nil, e.controller)))
		}
	}
	if w.Absences {
		members = w.withAbsences(members, object, e, at)
	}
	return w.members(dst, members, at)
}

func added(name string, value []byte) member {
	return member{jsonedit.AppendString(nil, name), value, true}
}

func without(members []member, name string) []member {
	return slices.DeleteFunc(members, func(m member) bool { return string(m.name.Text()) == name })
}

// meet notes an entity where it first stands, and gives it an _id if repeats are to name it. An _id of its own stays.
func (w *rewriter) meet(identity string, object rawjson.Value, members []member) []member {
	var id rawjson.Value
	switch own := object.Get("_id"); {
	case w.Recurrence > 0:
	case own == nil:
		id = w.newID()
		members = slices.Insert(members, 0, added("_id", id))
	case own.Kind().Scalar() && !w.ids[string(own.Text())]:
		id, w.ids[string(own.Text())] = own, true
	}
	if identity != "" {
		w.seen[identity] = id
	}
	return members
}

func (w *rewriter) newID() rawjson.Value {
	for {
		id := strconv.Itoa(w.nextID)
		w.nextID++
		if _, taken := w.ids[id]; !taken {
			return jsonedit.AppendString(nil, id)
		}
	}
}

// withAbsences adds _absent. It names only what the filtered object has, or has the key of.
func (w *rewriter) withAbsences(members []member, object rawjson.Value, e *entity, at place) []member {
	var names []string
	for _, m := range members {
		if (at.level == w.Depth || at.left == 1) && holdsObject(m.value) {
			names = append(names, string(m.name.Text()))
		}
	}
	if e != nil {
		for _, relation := range e.unexpanded {
			if keys, _ := (&expansion{Relation: relation}).lookups(object); keys != nil && !slices.Contains(names, relation.Name) {
				names = append(names, relation.Name)
			}
		}
	}
	if names == nil {
		return members
	}
	list := []byte{'['}
	for _, name := range names {
		list = append(jsonedit.AppendString(list, name), ',')
	}
	return append(without(members, "_absent"), added("_absent", jsonedit.Close(list, ']')))
}

func holdsObject(value rawjson.Value) bool {
	return jsonedit.Any(value, nil, func(record rawjson.Value) bool { return record.Kind() == rawjson.Object })
}

func (w *rewriter) members(dst []byte, members []member, at place) []byte {
	if w.SortMembers {
		slices.SortStableFunc(members, func(a, b member) int { return bytes.Compare(a.name.Text(), b.name.Text()) })
	}
	dst = append(dst, '{')
	for _, m := range members {
		if at.left == 1 && holdsObject(m.value) {
			continue
		}
		inside := place{level: at.level + 1, left: max(at.left-1, option.Unset)}
		if at.outline != nil && !m.added {
			inside.outline = at.outline.member(string(m.name.Text()))
		}
		dst = jsonedit.AppendMemberFunc(dst, m.name, func(dst []byte) []byte {
			out := w.value(dst, m.value, inside)
			if written := string(out[len(dst):]); w.DropEmpty && (written == "null" || written == "[]" || written == "{}") {
				return out[:len(dst)]
			}
			return out
		})
	}
	return jsonedit.Close(dst, '}')
}
