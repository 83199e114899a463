package replyoptions

import (
	"cmp"
	"context"
	"net/http"
	"slices"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/engine"
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/collect"
	"github.com/iogate/iogate/internal/lib/parallel"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/policy"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/proxy"
	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

const (
	// maxLevels is how deeply the expand option may nest related records: expand=dept.manager has two levels.
	maxLevels = 3
	// maxCalls is how many backend calls one request may make to fetch related records for the expand option.
	maxCalls = 200
)

// expansion is one relation whose records are fetched and embedded in a response. For expand=dept.manager, dept is an
// expansion that has the expansion manager inside it.
type expansion struct {
	*rules.Relation
	admitted   proxy.Admitted
	exclusions policy.Exclusions
	inside     []*expansion
	keys       relationKeys
	files      fileLinker
}

// relationKeys reads the foreign keys of one relation from the objects of a filtered response.
type relationKeys struct {
	*rules.Relation
	// maskings has an entry for each of the relation's Keys.
	maskings []policy.Masking
}

func newRelationKeys(relation *rules.Relation, from proxy.Admitted, outer policy.Exclusions) relationKeys {
	return relationKeys{relation, collect.Map(relation.Keys(), func(key iostate.Path) policy.Masking { return from.Policy().Masking(key, outer) })}
}

// planExpansions authorizes every relation in the paths of the expand option, such as dept.manager, and returns the relations
// as a tree. If the caller asked for a relation that it may not use, the result is an error. If the paths come from a
// configured default, such a relation is skipped instead.
func (t *transformer) planExpansions(from proxy.Admitted, paths []filter.Path, outer policy.Exclusions, level int) ([]*expansion, error) {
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
		next, err := t.admitRelation(from, name, outer)
		if err != nil && !t.asksToExpand {
			continue
		}
		if err != nil {
			return nil, err
		}
		if next.inside, err = t.planExpansions(next.admitted, inside[name], next.exclusions, level+1); err != nil {
			return nil, err
		}
		plan = append(plan, next)
	}
	return plan, nil
}

// admitRelation authorizes the backend call that fetches the named relation. If the relation's foreign key is hidden from the
// caller, the error is the same as for an unknown relation, so the caller cannot learn that the relation exists.
func (t *transformer) admitRelation(from proxy.Admitted, name string, outer policy.Exclusions) (*expansion, error) {
	target := from.Request().Target
	relation := target.Action.Relation(name)
	exclusions, ok := from.Policy().Expands(relation, outer)
	if !ok {
		return nil, problem.InvalidValue.New("expand names %q, which is not a relation of %s", problem.Clip(name), target).About("expand")
	}
	related := route.Target{App: target.App, Action: relation.Action}
	admitted, err := t.pipeline.Admit(t.admitted.Inbound(), engine.Request{Target: related, Kind: rules.Chain, Via: engine.ViaExpand, Method: http.MethodGet})
	if err == nil && t.request.Kind == rules.Tool && !admitted.Policy().View().Permits(rules.Tool) {
		err = t.admitted.Inbound().NotPermitted("make a tool call of " + related.String())
	}
	if err != nil {
		return nil, err
	}
	return &expansion{
		Relation: relation, admitted: admitted, exclusions: exclusions,
		keys: newRelationKeys(relation, from, outer), files: t.fileLinkerOf(admitted, exclusions),
	}, nil
}

// expander fetches related records and embeds them in a response. It makes each distinct backend call only once for a
// request.
type expander struct {
	limit configs.Size // limit caps the total size of the records that one call to expand embeds.
	// fetched caches the backend responses for this request, keyed by the called action and the id or fields sent to it.
	fetched map[string]proxy.Result
	series  proxy.Series
	// unfold resolves the backend's own {"_ref": …} objects in one response.
	unfold func(rawjson.Value) (rawjson.Value, error)
}

// lookup is the input of one call that fetches related records: either the record's key, or a JSON object of
// request fields.
type lookup struct{ id, fields string }

// keyOf returns the key of a lookup in expander.fetched.
func (e *expansion) keyOf(l lookup) string {
	return e.Action.Rule.Name.At.String() + "\x00" + l.fields + "\x00" + l.id
}

// input returns the request that fetches a relation for the lookup.
func (l lookup) input(relation *rules.Relation) *engine.Input {
	in := &engine.Input{Fields: rawjson.Value(l.fields), Strict: true}
	if name := relation.Key.String(); name == "id" {
		in.ID = l.id
	} else if relation.ID != nil {
		in.Path = []route.Field{{Name: name, Value: l.id}}
	}
	return in
}

// lookups returns the calls that fetch the relation for one object, and reports whether their results form an array. An
// object whose key is missing or masked needs no call.
func (e relationKeys) lookups(object rawjson.Value) (all []lookup, list bool) {
	if object.Kind() != rawjson.Object {
		return nil, false
	}
	if e.ID == nil {
		fields := rawjson.Value("{}")
		for i, mapping := range e.Request {
			value := jsonedit.Get(object, mapping.From)
			if e.maskings[i].Masked(value) {
				return nil, false
			}
			// A null, an object or an empty array cannot be sent as a query parameter, and without the parameter the
			// backend would return every row.
			if first := jsonedit.First(value); !value.Kind().Scalar() && (value.Kind() != rawjson.Array || !first.Kind().Scalar()) {
				return nil, false
			}
			fields, _ = jsonedit.Set(fields, mapping.To, value)
		}
		return []lookup{{fields: string(fields)}}, false
	}
	key := jsonedit.Get(object, e.ID)
	if e.maskings[0].Masked(key) {
		return nil, false
	}
	for _, id := range append(slices.Collect(key.Elements()), key) {
		if text := string(id.Text()); id.Kind().Scalar() && route.IsSegment(text) {
			all = append(all, lookup{id: text})
		}
	}
	return all, key.Kind() == rawjson.Array
}

// expand returns copies of the values, with the related records that plan lists embedded. Foreign keys are read from the
// original objects, so a relation that overwrites a key field does not affect the other relations.
func (x *expander) expand(ctx context.Context, values []rawjson.Value, plan []*expansion) ([]rawjson.Value, error) {
	if plan == nil {
		return values, nil
	}
	found := make([]map[lookup]rawjson.Value, len(plan))
	for i, e := range plan {
		var err error
		if found[i], err = x.follow(ctx, e, values); err != nil {
			return nil, err
		}
	}
	limit, size := x.limit, 0
	add := func(dst []byte, object rawjson.Value) []byte {
		expanded := object
		for i := 0; i < len(plan) && size <= int(limit); i++ {
			lookups, list := plan[i].keys.lookups(object)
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

// follow fetches one relation for all the values, and returns the backend's response for each distinct lookup (related id or
// query). It removes the fields that a parent's allowlist excludes, such as customer.email, and embeds any nested relations.
func (x *expander) follow(ctx context.Context, e *expansion, values []rawjson.Value) (map[lookup]rawjson.Value, error) {
	var distinct []lookup
	found := map[lookup]rawjson.Value{}
	for _, value := range values {
		for record := range value.Records() {
			lookups, _ := e.keys.lookups(record)
			for _, l := range lookups {
				if found[l] == nil && len(distinct) <= maxCalls {
					found[l], distinct = jsonedit.Null, append(distinct, l)
				}
			}
		}
	}
	replies, err := x.fetch(ctx, e, distinct)
	if err == nil {
		err = x.prepare(e, replies)
	}
	if err == nil {
		replies, err = x.expand(ctx, replies, e.inside)
	}
	for i, reply := range replies {
		found[distinct[i]] = reply
	}
	return found, err
}

// prepare edits the fetched responses of a relation in place. It applies the exclusions first, so that no copy or link is made from
// an excluded field.
func (x *expander) prepare(e *expansion, replies []rawjson.Value) error {
	room := int(x.limit)
	for i, reply := range replies {
		reply, err := x.unfold(e.exclusions.Apply(reply))
		if err != nil {
			return err
		}
		linked, ok := e.files.link(reply, room)
		if room -= len(linked); !ok || room < 0 {
			return tooLarge(x.limit)
		}
		replies[i] = linked
	}
	return nil
}

// fetch returns the response body for each lookup, with null for a 404. It calls the backend in parallel, and only for
// the lookups that this request has not fetched yet.
func (x *expander) fetch(ctx context.Context, e *expansion, lookups []lookup) ([]rawjson.Value, error) {
	missing := slices.DeleteFunc(slices.Clone(lookups), func(l lookup) bool { return x.fetched[e.keyOf(l)].Body != nil })
	if len(x.fetched)+len(missing) > maxCalls {
		return nil, problem.TooMany.New("expand would take more than %d calls; ask for fewer rows", maxCalls).About("expand")
	}
	drafts := make([]proxy.Draft, len(missing))
	for i, l := range missing {
		var err error
		if drafts[i], err = e.admitted.Draft(l.input(e.Relation)); err != nil {
			return nil, err
		}
	}
	calls, err := proxy.CountAll(drafts...)
	if err != nil {
		return nil, err
	}
	results, errs := make([]proxy.Result, len(calls)), make([]error, len(calls))
	parallel.Run(len(calls), func(i int) bool {
		results[i], errs[i] = x.series.Send(ctx, calls[i])
		errs[i] = cmp.Or(errs[i], results[i].Failure())
		if errs[i] != nil && problem.From(errs[i]).Status == http.StatusNotFound {
			results[i].Body, errs[i] = jsonedit.Null, nil
			results[i].Shown.Clear()
		}
		return errs[i] == nil
	})
	if err := cmp.Or(errs...); err != nil {
		for i, result := range results {
			if errs[i] == nil {
				result.Shown.Clear()
			}
		}
		return nil, err
	}
	if x.fetched == nil {
		x.fetched = map[string]proxy.Result{}
	}
	for i, l := range missing {
		x.fetched[e.keyOf(l)] = results[i]
	}
	replies := make([]rawjson.Value, len(lookups))
	for i, l := range lookups {
		replies[i] = x.fetched[e.keyOf(l)].Body
	}
	return replies, nil
}
