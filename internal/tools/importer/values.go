package importer

import (
	"cmp"
	"slices"

	"github.com/iogate/iogate/internal/document"
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/casefold"
	"github.com/iogate/iogate/internal/lib/collect"
	"github.com/iogate/iogate/internal/lib/rawjson"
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
	examples    []*document.Node
	limits      *limits // the constraints on the field's values; nil if no request has the field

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
	top   value
	bytes int
}

// values builds the VALUES section of c's rule file. All actions in the file share one type and one set of constraints
// per field, so the type and constraints are widened to accept every value that any of the actions accepts.
func (im *importer) values(c *controller) *value {
	t := &valueTable{importer: im}
	for _, a := range c.actions {
		for _, s := range a.requestSchemas() {
			if !t.collect(s, a.examples[s], sent, maxRequestValues) {
				im.noteOn(a.operation, looserCheck, "the types and limits of its deepest fields are not checked: they are too many for VALUES")
			}
		}
	}
	for _, a := range c.actions {
		if a.reply != nil {
			t.collect(a.reply, a.examples[a.reply], shown, maxReplyValues)
		}
		// REQUEST or RESPONSE may name a field that no schema defines. Add the field to VALUES, or "iogate check" would warn.
		for _, e := range slices.Concat(a.sendable, a.shown) {
			if path, err := filter.ParsePath(e.path); err == nil && !path[0].Any {
				t.add(&t.top, path[:1])
			}
		}
	}
	for _, a := range c.actions {
		t.eachTaken(a, (*value).makeRoomFor)
	}
	for _, a := range c.actions {
		var loosened []string
		t.eachTaken(a, func(v *value, own *outline, sameCase bool) {
			losesType := own.kind.scalar() && own.kind != stringType && own.kind != v.kind
			if sameCase && (losesType || !own.limits.equal(*v.limits)) {
				loosened = append(loosened, v.path.String())
			}
		})
		if loosened != nil {
			im.noteOn(a.operation, looserCheck, "a looser type or limit is checked for %s: %s.json uses the name for other values too", some(collect.Distinct(loosened)), c.name)
		}
	}
	return &t.top
}

// requestSchemas returns an object schema of the action's parameters, and the request body's schema if
// there is one.
func (a *action) requestSchemas() []*schema {
	if a.paramObject == nil {
		// Set scalar so that an action with no parameters does not get an empty schema, which would allow arbitrary fields.
		a.paramObject = &schema{members: a.params, traits: traits{scalar: true}}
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
func (t *valueTable) collect(s *schema, example *document.Node, d direction, budget int) bool {
	at, fits := map[*place]*value{}, true
	return t.walk(s, example, budget, func(p *place) bool {
		own, outer, step := t.view(p.schema), cmp.Or(at[p.outer], &t.top), p.path[len(p.path)-1]
		if step.Any || d.hides(own) {
			return false
		}
		isNew := outer.member(step) == nil
		if isNew && len(p.path) > 1 && t.bytes > maxValueBytes {
			fits = false
			return false
		}
		v := t.add(outer, p.path)
		at[p] = v
		if !own.unseen || own.scalar || own.kind != "" {
			kind := cmp.Or(own.kind, anyType)
			v.kind = cmp.Or(v.kind, kind).widen(kind)
		}
		if len(p.path) == 1 { // Only top-level fields get a description. A nested one would repeat for every use of its schema.
			v.description = cmp.Or(v.description, sentence(own.description))
		}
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

// anyValue is a flattened schema that allows any value. It stands for an undeclared field in a request that allows arbitrary fields.
var anyValue = &outline{traits: traits{kind: anyType}}

// eachTaken goes through the fields that a valid request to the action may have, and calls visit for each matching entry v
// in the rule file's VALUES section. Names match in any letter case, and sameCase is true for an exact match. own is the
// action's flattened schema for the field.
func (t *valueTable) eachTaken(a *action, visit func(v *value, own *outline, sameCase bool)) {
	var inside func(outer *value, of *outline)
	meet := func(v *value, own *outline, sameCase bool) {
		if !own.readOnly {
			visit(v, own, sameCase)
			inside(v, own)
		}
	}
	inside = func(outer *value, of *outline) {
		if of.hasNames() {
			for _, f := range of.members {
				for _, v := range outer.byName[casefold.String(f.step.Name)] {
					meet(v, t.view(f.schema), v.path[len(outer.path)] == f.step)
				}
			}
			return
		}
		for _, v := range outer.members {
			if len(of.members) > 0 {
				meet(v, t.view(of.members[0].schema), true)
			} else if of.isFree() {
				meet(v, anyValue, true)
			}
		}
	}
	for _, s := range a.requestSchemas() {
		inside(&t.top, t.view(s))
	}
	for _, v := range t.top.members {
		if a.takesAny && a.paramIndex(v.path[0].Name) < 0 {
			meet(v, anyValue, true)
		}
	}
}

// makeRoomFor widens v's type and constraints to accept the values of a request field whose schema is own. sameCase says
// whether the field's name matches v's name in letter case. If not, only the constraints are widened, because the gateway
// applies constraints to a name in any letter case, but a type only to the exact name.
func (v *value) makeRoomFor(own *outline, sameCase bool) {
	if kind := cmp.Or(own.kind, anyType); sameCase && (!own.unseen || own.kind != "") {
		v.kind = cmp.Or(v.kind, kind).widen(kind)
	}
	if v.limits == nil {
		v.limits = &own.limits
	} else {
		v.limits = new(v.limits.widen(own.limits))
	}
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
