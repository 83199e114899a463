package replyoptions

import (
	"cmp"
	"net/http"
	"slices"

	"github.com/iogate/iogate/internal/engine"
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/policy"
	"github.com/iogate/iogate/internal/proxy"
	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// outline says what stands where in a reply, for the options that treat records and keys in their own way.
// The nil outline knows of neither, here or further in.
type outline struct {
	members map[string]*outline
	entity  *entity       // each object here is one
	link    *route.Target // reads the record that each scalar here is the key of
}

// entity is the records of one controller, as one place in a reply has them.
type entity struct {
	controller string
	key        []iostate.Path    // nil unless the caller sees all of it
	unexpanded []*rules.Relation // that the caller could expand
}

func (o *outline) member(name string) *outline {
	if o == nil {
		return nil
	}
	return o.members[name]
}

// reach returns the outline at a path, and makes what is missing of it.
func (o *outline) reach(path filter.Path) *outline {
	for _, step := range path {
		if o.members == nil {
			o.members = map[string]*outline{}
		}
		o.members[step.Name] = cmp.Or(o.members[step.Name], &outline{})
		o = o.members[step.Name]
	}
	return o
}

// outlineOf returns the outline of a call's reply, which lies that many expansions down, with the expansions of the plan.
func (s *shaper) outlineOf(from proxy.Admitted, plan []*expansion, outer policy.Exclusions, level int) *outline {
	top, target := &outline{}, from.Request().Target
	if s.ConcernsEntities() {
		records := target.Action.Rule.Records
		e := &entity{controller: target.Controller().Name, key: target.Action.Version.PrimaryKey()}
		if slices.ContainsFunc(e.key, func(field iostate.Path) bool { return !from.Policy().Shows(slices.Concat(records, field)) }) {
			e.key = nil
		}
		if s.Absences && records == nil && level < maxLevels {
			e.unexpanded = s.unexpanded(from, plan, outer)
		}
		top.reach(records).entity = e
	}
	for _, reference := range target.Action.Version.References() {
		reader := route.Target{App: target.App, Action: reference.Target.Reader()}
		if s.Links && reader.Action != nil && from.Policy().Shows(reference.Key) && s.mayRead(reader, rules.Call, idField) {
			top.reach(reference.Key).link = &reader
		}
	}
	for _, e := range plan {
		*top.reach(filter.Path{{Name: e.Name}}) = *s.outlineOf(e.admitted, e.inside, e.mask, level+1)
	}
	return top
}

var idField = iostate.Path{{Name: "id"}}

// mayRead reports whether the caller may send those fields to a GET.
func (s *shaper) mayRead(target route.Target, kind rules.Kind, fields ...iostate.Path) bool {
	admitted, err := s.pipeline.Admit(s.admitted.Inbound(), engine.Request{Target: target, Kind: kind, Method: http.MethodGet})
	return err == nil && !slices.ContainsFunc(fields, func(field iostate.Path) bool { return admitted.Policy().View().Request.At(field) == nil })
}

// unexpanded returns the relations that the caller could have added to the plan, each under its own name.
func (s *shaper) unexpanded(from proxy.Admitted, plan []*expansion, outer policy.Exclusions) (relations []*rules.Relation) {
	target := from.Request().Target
	for _, relation := range target.Action.Version.Relations() {
		isPlanned := func(e *expansion) bool {
			return e.Relation == relation || e.ID != nil && slices.Equal(e.ID, relation.ID)
		}
		if _, has := from.Policy().Expands(relation, outer); !has || relation.IsAlias() || slices.ContainsFunc(plan, isPlanned) {
			continue
		}
		var sent []iostate.Path
		if relation.ID != nil {
			sent = append(sent, idField)
		}
		for _, mapping := range relation.Request {
			sent = append(sent, mapping.To)
		}
		if s.mayRead(route.Target{App: target.App, Action: relation.Action}, rules.Chain, sent...) {
			relations = append(relations, relation)
		}
	}
	return relations
}

// identify returns a text that two records share only if they are the same entity. It is empty for a record without its key.
func (e *entity) identify(record rawjson.Value) string {
	if e.key == nil {
		return ""
	}
	identity := jsonedit.AppendString(nil, e.controller)
	for _, field := range e.key {
		value := jsonedit.Get(record, field)
		if !value.Kind().Scalar() {
			return ""
		}
		identity = jsonedit.AppendString(identity, value.Text())
	}
	return string(identity)
}
