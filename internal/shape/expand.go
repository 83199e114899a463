package shape

import (
	"cmp"
	"net/http"
	"slices"

	"github.com/iogate/iogate/internal/call"
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/lib/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/rules"
)

const (
	maxLevels = 3
	maxCalls  = 200
)

// expansion is one relation to follow, and those to follow from its replies.
type expansion struct {
	*rules.Relation
	masks  []*filter.Tree // what the exclusions of the replies around it leave
	inside []*expansion
}

func (s *shaper) inner(relation *rules.Relation) (*call.Call, error) {
	c := s.call.Inner(rules.Chain)
	c.Target, c.Method = route.Target{App: s.call.App, Action: relation.Action}, http.MethodGet
	c.Whole = true
	return c, s.Admit(c)
}

// planExpansions admits every relation that the paths name. One whose key the
// caller cannot see is refused in the words used for one that does not exist.
func (s *shaper) planExpansions(from *call.Call, paths []filter.Path, masks []*filter.Tree, level int) ([]*expansion, error) {
	var names []string
	inside := map[string][]filter.Path{}
	for _, path := range paths {
		if level+len(path)-1 > maxLevels {
			return nil, problem.TooMany.New("expand goes more than %d levels deep", maxLevels).About("expand")
		}
		if name := path[0].Name; !slices.Contains(names, name) {
			names = append(names, name)
		}
		if len(path) > 1 {
			inside[path[0].Name] = append(inside[path[0].Name], path[1:])
		}
	}
	var plan []*expansion
	for _, name := range names {
		relation := from.Action.Version.Relation(name)
		own, ok := from.Action.Expands(from.View, relation, masks...)
		if !ok {
			return nil, problem.InvalidValue.New("expand names %q, which is not a relation of %s", problem.Clip(name), from.Target).About("expand")
		}
		next := &expansion{Relation: relation, masks: own}
		c, err := s.inner(relation)
		if err == nil {
			next.inside, err = s.planExpansions(c, inside[name], own, level+1)
		}
		if c.Release(); err != nil {
			return nil, err
		}
		plan = append(plan, next)
	}
	return plan, nil
}

type expander struct {
	*shaper
	fetched map[string]rawjson.Value // by action and request
	budget  call.Budget
}

// lookup is the request of one expansion: a path's id, or a JSON object of fields.
type lookup struct{ id, fields string }

// lookups returns those that an object needs, and whether they make a list. A missing key makes none.
func (e *expansion) lookups(object rawjson.Value) (all []lookup, list bool) {
	if object.Kind() != rawjson.Object {
		return nil, false
	}
	if e.ID == nil {
		fields := rawjson.Value("{}")
		for _, mapping := range e.Request {
			value := jsonedit.Get(object, mapping.From)
			// A key that a query cannot spell would ask for every row.
			if first := jsonedit.First(value); !value.Kind().Scalar() && (value.Kind() != rawjson.Array || !first.Kind().Scalar()) {
				return nil, false
			}
			fields, _ = jsonedit.Set(fields, mapping.To, value)
		}
		return []lookup{{fields: string(fields)}}, false
	}
	key := jsonedit.Get(object, e.ID)
	for _, id := range append(slices.Collect(key.Elements()), key) {
		if text := string(id.Text()); id.Kind().Scalar() && route.IsSegment(text) {
			all = append(all, lookup{id: text})
		}
	}
	return all, key.Kind() == rawjson.Array
}

// expand returns the values with the relations added. All keys are read before any member is added.
func (x *expander) expand(values []rawjson.Value, plan []*expansion) ([]rawjson.Value, error) {
	if plan == nil {
		return values, nil
	}
	found := make([]map[lookup]rawjson.Value, len(plan))
	for i, e := range plan {
		var err error
		if found[i], err = x.follow(e, values); err != nil {
			return nil, err
		}
	}
	limit, size := x.Config.Limits.ResponseBody, 0
	add := func(dst []byte, object rawjson.Value) []byte {
		expanded := object
		for i := 0; i < len(plan) && size <= int(limit); i++ {
			lookups, list := plan[i].lookups(object)
			member := jsonedit.Null
			if list {
				member = []byte{'['}
				for j := 0; j < len(lookups) && len(member) <= int(limit); j++ {
					member = append(append(member, found[i][lookups[j]]...), ',')
				}
				member = jsonedit.Close(member, ']')
			} else if lookups != nil {
				member = found[i][lookups[0]]
			}
			size += len(member)
			expanded, _ = jsonedit.Set(expanded, filter.Path{{Name: plan[i].Name}}, member)
		}
		return append(dst, expanded...)
	}
	expanded := make([]rawjson.Value, len(values))
	for i, value := range values {
		expanded[i] = jsonedit.AppendObjects(nil, value, add)
	}
	if size > int(limit) {
		return nil, tooLarge(limit)
	}
	return expanded, nil
}

// follow returns the reply to each lookup that the values need, itself expanded.
func (x *expander) follow(e *expansion, values []rawjson.Value) (map[lookup]rawjson.Value, error) {
	var distinct []lookup
	found := map[lookup]rawjson.Value{}
	for _, value := range values {
		for record := range value.Records() {
			lookups, _ := e.lookups(record)
			for _, l := range lookups {
				if found[l] == nil && len(distinct) <= maxCalls {
					found[l], distinct = jsonedit.Null, append(distinct, l)
				}
			}
		}
	}
	replies, err := x.fetch(e, distinct)
	for i := range replies {
		replies[i] = x.masked(replies[i], e.masks)
	}
	if err == nil {
		replies, err = x.expand(replies, e.inside)
	}
	for i, reply := range replies {
		found[distinct[i]] = reply
	}
	return found, err
}

func (x *expander) masked(reply rawjson.Value, masks []*filter.Tree) rawjson.Value {
	for _, mask := range masks {
		var err error
		if reply, err = mask.Append(nil, reply, x.Config.Limits.Depth); err != nil {
			return jsonedit.Null // a bare scalar, which may hold anything
		}
	}
	return reply
}

// fetch makes the calls that this request has not made yet.
func (x *expander) fetch(e *expansion, lookups []lookup) ([]rawjson.Value, error) {
	key := func(l lookup) string { return e.Action.Rule.Name.At.String() + "\x00" + l.fields + "\x00" + l.id }
	missing := slices.DeleteFunc(slices.Clone(lookups), func(l lookup) bool { return x.fetched[key(l)] != nil })
	if len(x.fetched)+len(missing) > maxCalls {
		return nil, problem.TooMany.New("expand would take more than %d calls; ask for fewer rows", maxCalls).About("expand")
	}
	calls := make([]*call.Call, len(missing))
	for i, l := range missing {
		c, err := x.inner(e.Relation)
		defer c.Release()
		if err == nil {
			err = x.CheckFields(c, input.Request{ID: l.id}, rawjson.Value(l.fields))
		}
		if calls[i] = c; err != nil {
			return nil, err
		}
	}
	if len(calls) > 0 {
		if err := x.Limit(calls[0], len(calls)); err != nil {
			return nil, err
		}
	}
	results, errs := make([]call.Result, len(calls)), make([]error, len(calls))
	call.SideBySide(len(calls), func(i int) bool {
		results[i], errs[i] = x.SendInner(calls[i], &x.budget)
		if errs[i] = cmp.Or(errs[i], results[i].Failure()); errs[i] != nil && problem.From(errs[i]).Status == http.StatusNotFound {
			results[i].Body, errs[i] = jsonedit.Null, nil
		}
		return errs[i] == nil
	})
	if err := cmp.Or(errs...); err != nil {
		return nil, err
	}
	for i, l := range missing {
		x.fetched[key(l)] = results[i].Body
	}
	replies := make([]rawjson.Value, len(lookups))
	for i, l := range lookups {
		replies[i] = x.fetched[key(l)]
	}
	return replies, nil
}
