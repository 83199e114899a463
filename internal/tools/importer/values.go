package importer

import (
	"cmp"
	"slices"

	"github.com/iogate/iogate/internal/document"
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/casefold"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/sensitive"
)

const (
	maxExampleBytes = 1024
	maxExampleDepth = 16

	// These limit how many nested fields one request or response body adds to a rule file's VALUES section. The least deeply
	// nested fields are added first. Response fields are needed in VALUES only for mock data, so their limit is lower.
	maxRequestValues = 2_000
	maxReplyValues   = 300
	// maxValueBytes limits the size of the VALUES section of one rule file. Once the section is larger, no more nested
	// fields are added.
	maxValueBytes = 1 << 20
)

// value is one field's entry in a rule file's VALUES section (types, constraints and examples), with the entries of its nested fields.
type value struct {
	path        filter.Path
	kind        valueType
	description string
	textForm    string // how a list or an object is written, if it is sent as one string; it is added to the description
	examples    []*document.Node
	limits      limits

	class    sensitive.Class
	hasClass bool // a request or a reply has given the field a class, which may be None
	isLeaf   bool // some request or reply has the field with no members

	demands   []demand              // what the requests to each action need of the entry
	inReplyOf map[*action]valueType // the field's type in the replies of each action
	replyKind valueType             // a type that fits the field in every reply; empty if no reply has the field

	members []*value
	byName  map[string][]*value // members by case-folded name, because constraints apply to a name in any letter case
}

func (v *value) member(step filter.Step) *value {
	for _, member := range v.byName[casefold.String(step.Name)] {
		if member.path[len(v.path)] == step {
			return member
		}
	}
	return nil
}

// valueTable builds the VALUES section of one rule file, which gives each field's type, constraints and example.
type valueTable struct {
	*importer
	top             value
	bytes, ownBytes int                  // the sizes of the file's VALUES and of the actions' own VALUES
	loosened        map[*action][]string // the fields that are checked less than each action's schema says
}

// values returns the VALUES section of c's rule file, and sets each action's own VALUES.
func (im *importer) values(c *controller) *value {
	t := &valueTable{importer: im, loosened: map[*action][]string{}}
	for _, a := range c.actions {
		a.values = nil
		for _, s := range a.requestSchemas() {
			if !t.collect(a, s, sent, maxRequestValues) {
				im.noteOn(a.operation, looserCheck, "the types and limits of its deepest fields are not checked: they are too many for VALUES")
			}
		}
	}
	for _, a := range c.actions {
		if a.reply != nil {
			t.collect(a, a.reply, shown, maxReplyValues)
		}
		// REQUEST or RESPONSE may name a field that no schema defines. Add the field to VALUES, or "iogate check" would warn.
		for _, e := range slices.Concat(a.sendable, a.shown) {
			if path, err := filter.ParsePath(e.path); err == nil && !path[0].Any {
				t.add(&t.top, path[:1])
			}
		}
	}
	t.top.dropUnsharedMarks(false)
	for _, a := range c.actions {
		t.addDemands(a)
	}
	// Top-level fields go first, so that only nested fields are widened if the actions' own VALUES grow too large.
	for _, v := range t.top.members {
		t.settle(v)
	}
	for _, v := range t.top.members {
		v.each(t.settle)
	}
	for _, a := range c.actions {
		t.addOwnMarks(a)
		if names := t.loosened[a]; names != nil {
			im.noteOn(a.operation, looserCheck, "a looser type or limit is checked for %s: the name stands for other values too", some(names))
		}
	}
	return &t.top
}

// requestSchemas returns an object schema of the action's parameters, and the request body's schema if
// there is one. A parameter that QUERY calls separate is left out, because VALUES does not apply to it.
func (a *action) requestSchemas() []*schema {
	if a.paramObject == nil {
		// Set scalar so that an action with no parameters does not get an empty schema, which would allow arbitrary fields.
		typed := slices.DeleteFunc(slices.Clone(a.params), func(p member) bool { return a.isSeparate(p.step.Name) })
		a.paramObject = &schema{members: typed, traits: traits{scalar: true}}
	}
	if a.body == nil {
		return []*schema{a.paramObject}
	}
	return []*schema{a.paramObject, a.body}
}

func (t *valueTable) add(outer *value, path filter.Path) *value {
	step := path[len(path)-1]
	v := outer.member(step)
	if v == nil {
		v = &value{path: path}
		if outer.byName == nil {
			outer.byName = map[string][]*value{}
		}
		outer.members, outer.byName[casefold.String(step.Name)] = append(outer.members, v), append(outer.byName[casefold.String(step.Name)], v)
	}
	return v
}

// collect adds the fields of a schema to the VALUES section, and reports whether they all fitted within the size limits. It skips
// wildcard (*) fields, because a wildcard's type would also apply to the named fields of other actions.
func (t *valueTable) collect(a *action, s *schema, d direction, budget int) bool {
	at, fits := map[*place]*value{}, true
	return t.walk(s, a.examples[s], budget, func(p *place) bool {
		own, outer, step := t.view(p.schema), cmp.Or(at[p.outer], &t.top), p.path[len(p.path)-1]
		if step.Any {
			return false
		}
		isNew := outer.member(step) == nil
		class := t.classIn(p.outer.schema, outerName(a.resource(), p.outer.path), field{member: member{step, p.schema}, origins: p.origins})
		// A sensitive field that a reply withholds still gets an entry, which has only its mark.
		if d.hides(own) && (d == sent || class == sensitive.None) {
			return false
		}
		// A capture gives no examples, and mock data is text by default, so such an entry would only repeat a line of the shape.
		if isNew && class == sensitive.None && d == shown && a.details.observed && len(p.path) > 1 && own.kind == stringType && t.isShape(p.outer.schema) {
			return false
		}
		if isNew && len(p.path) > 1 && t.bytes > maxValueBytes {
			fits = false
			return false
		}
		v := t.add(outer, p.path)
		at[p] = v
		if v.addClass(class); d.hides(own) {
			if isNew {
				t.bytes += len(p.path.Escaped()) + len(v.render())
			}
			return false
		}
		v.isLeaf = v.isLeaf || len(own.members) == 0
		if d == shown && (!own.unseen || own.scalar || own.kind != "") {
			v.addReply(a, cmp.Or(own.kind, anyType))
		}
		v.description = cmp.Or(v.description, v.describe(own))
		// An object's example is not stored whole, because each property stores its own part of the example.
		if example := cmp.Or(p.example, own.example); example != nil && len(own.members) == 0 && len(v.examples) < 4 {
			v.examples = append(v.examples, example)
		}
		if isNew {
			t.bytes += len(p.path.Escaped()) + len(v.render()) + len(own.limits.render())
		}
		return true
	}) && fits
}

// isShape reports whether the fields of s, or of its elements, are listed in a shape.
func (g *graph) isShape(s *schema) bool { return s.name != "" || len(g.view(s).uses) > 0 }

// addReply records that the replies of an action have the field, with the given type.
func (v *value) addReply(a *action, kind valueType) {
	if v.inReplyOf == nil {
		v.inReplyOf = map[*action]valueType{}
	}
	v.inReplyOf[a], v.replyKind = kind, cmp.Or(v.replyKind, kind).widen(kind)
	v.kind = v.replyKind
}

// describe returns the description for v from a schema of the field. Only a top-level
// field gets one, because a nested field's description would repeat for every use of its schema.
func (v *value) describe(field *outline) string {
	if len(v.path) > 1 {
		return ""
	}
	return sentence(field.description)
}

// each visits the entries nested in v, each parent before its children.
func (v *value) each(visit func(*value)) {
	for _, member := range v.members {
		visit(member)
		member.each(visit)
	}
}

// mockData returns, as JSON, the first example that is small enough and whose JSON kind suits the
// entry's type. It returns "" if there is none.
func (v *value) mockData() string {
	for _, example := range v.examples {
		text := example.AppendJSON(nil, maxExampleBytes)
		if v.kind == listType && !example.IsList() {
			text = slices.Concat([]byte("["), text, []byte("]"))
		}
		if _, err := rawjson.Parse(text, maxExampleDepth); err != nil || len(text) > maxExampleBytes || example.IsNull() {
			continue
		}
		if v.kind.scalar() && example.IsScalar() || v.kind == mapType && example.IsObject() || v.kind == listType || v.kind == anyType {
			return string(text)
		}
	}
	return ""
}
