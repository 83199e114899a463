package replyoptions

import (
	"cmp"
	"net/http"
	"slices"

	"github.com/iogate/iogate/internal/engine"
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/links"
	"github.com/iogate/iogate/internal/policy"
	"github.com/iogate/iogate/internal/proxy"
	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// outline is a tree that mirrors a JSON response, and marks where the response holds records (entities) and foreign keys.
// Options such as references=links need those positions. A nil outline means that a value contains neither, at any depth.
type outline struct {
	members map[string]*outline
	// entity is set if the JSON objects at this position of the response are records of a resource, such as person.
	entity *entity
	// link is set if the scalars at this position of the response are foreign keys. It builds the URL of the referenced record.
	link *links.Reader
	// masking recognizes the foreign keys that are masked, and so get no link.
	masking policy.Masking
}

// entity describes the records at one position in a response. They all belong to one controller (a resource, such as person).
type entity struct {
	controller string
	key        []iostate.Path   // key is the primary key, or nil if any part of it is hidden from the caller.
	maskings   []policy.Masking // maskings has an entry for each field of key.
	// unexpanded holds the relations that the caller is allowed to embed with the expand option, but did not ask for.
	unexpanded []relationKeys
}

func (o *outline) member(name string) *outline {
	if o == nil {
		return nil
	}
	return o.members[name]
}

// ensure returns the outline at a path, and creates any nodes that are missing on the way.
func (o *outline) ensure(path filter.Path) *outline {
	for _, step := range path {
		if o.members == nil {
			o.members = map[string]*outline{}
		}
		o.members[step.Name] = cmp.Or(o.members[step.Name], &outline{})
		o = o.members[step.Name]
	}
	return o
}

// outlineOf returns a tree that marks the records and foreign keys in a call's response, including the related records that
// plan embeds. level is 0 for the top-level response, and one more for each nested relation.
func (t *transformer) outlineOf(from proxy.Admitted, plan []*expansion, outer policy.Exclusions, level int) *outline {
	top, target := &outline{}, from.Request().Target
	if t.ConcernsEntities() {
		records := target.Action.Rule.Records
		e := &entity{controller: target.Controller().Name, key: target.Action.PrimaryKey()}
		if slices.ContainsFunc(e.key, func(field iostate.Path) bool { return !from.Policy().Shows(slices.Concat(records, field)) }) {
			e.key = nil
		}
		for _, field := range e.key {
			e.maskings = append(e.maskings, from.Policy().Masking(slices.Concat(records, field), outer))
		}
		if t.Absences && records == nil && level < maxLevels {
			e.unexpanded = t.unexpanded(from, plan, outer)
		}
		top.ensure(records).entity = e
	}
	for _, reference := range target.Action.References() {
		if !t.Links || reference.Target.Reader() == nil || !from.Policy().Shows(reference.Key) {
			continue
		}
		if reader := t.readerOf(route.Target{App: target.App, Action: reference.Target.Reader()}); reader != nil {
			key := top.ensure(reference.Key)
			key.link, key.masking = reader, from.Policy().Masking(reference.Key, outer)
		}
	}
	for _, e := range plan {
		*top.ensure(filter.Path{{Name: e.Name}}) = *t.outlineOf(e.admitted, e.inside, e.exclusions, level+1)
	}
	return top
}

// readerOf returns the builder of links to a GET action, or nil if the caller could not follow those links.
func (t *transformer) readerOf(target route.Target) *links.Reader {
	client := t.admitted.Inbound()
	if reader := links.NewReader(target, client.Prefix, client.Mount); t.mayRead(target, rules.Call, reader.Needs()...) {
		return reader
	}
	return nil
}

// mayRead reports whether the caller may call the target with GET and send all of the given request fields.
func (t *transformer) mayRead(target route.Target, kind rules.Kind, fields ...iostate.Path) bool {
	admitted, err := t.pipeline.Admit(t.admitted.Inbound(), engine.Request{Target: target, Kind: kind, Method: http.MethodGet, IsProbe: true})
	return err == nil && !slices.ContainsFunc(fields, func(field iostate.Path) bool { return admitted.Policy().View().Request.At(field) == nil })
}

// unexpanded returns the relations that the caller is allowed to embed with the expand option, but that plan does not embed.
// A relation that has several names is listed once.
func (t *transformer) unexpanded(from proxy.Admitted, plan []*expansion, outer policy.Exclusions) (relations []relationKeys) {
	target := from.Request().Target
	for _, relation := range target.Action.Relations() {
		isPlanned := func(e *expansion) bool {
			return e.Relation == relation || e.ID != nil && slices.Equal(e.ID, relation.ID)
		}
		if _, has := from.Policy().Expands(relation, outer); !has || relation.IsAlias() || slices.ContainsFunc(plan, isPlanned) {
			continue
		}
		if t.mayRead(route.Target{App: target.App, Action: relation.Action}, rules.Chain, relation.Sends()...) {
			relations = append(relations, newRelationKeys(relation, from, outer))
		}
	}
	return relations
}

// identify returns a string that is equal for two records only if they have the same controller (resource type) and primary
// key. It returns "" if the primary key is hidden from the caller, masked, or missing from the record.
func (e *entity) identify(record rawjson.Value) string {
	if e.key == nil {
		return ""
	}
	identity := jsonedit.AppendString(nil, e.controller)
	for i, field := range e.key {
		value := jsonedit.Get(record, field)
		if !value.Kind().Scalar() || e.maskings[i].Masked(value) {
			return ""
		}
		identity = jsonedit.AppendString(identity, value.Text())
	}
	return string(identity)
}
