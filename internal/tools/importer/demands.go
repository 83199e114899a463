package importer

import (
	"cmp"
	"slices"

	"github.com/iogate/iogate/internal/document"
	"github.com/iogate/iogate/internal/lib/casefold"
)

// The actions of one rule file may use one field name for different values. The file's VALUES section then has the
// type and constraints that most of them need, and each of the other actions gets an entry in its own VALUES.

// maxOwnValueBytes limits the size of all the actions' own VALUES in one rule file. Past it,
// the file's entry for a field is widened to accept the values of every action.
const maxOwnValueBytes = 1 << 20

// demand is what the requests to one action need of one entry of VALUES.
type demand struct {
	action *action
	kind   valueType // empty if any type will do, as when the action's field has this name only in another letter case
	limits limits
	field  *outline // the action's schema for the field, or nil if the action does not name the field
	// loosened is true if kind or limits accepts more than field does, because the action uses the name for other values too.
	loosened bool
}

// check is the part of an entry of VALUES that decides which request values pass, in a comparable form.
type check struct {
	kind              valueType
	accepts, textForm string
}

func (d *demand) check() check {
	c := check{kind: d.kind, accepts: d.limits.render()}
	if d.field != nil {
		c.textForm = d.field.textForm
	}
	return c
}

// anyValue is a flattened schema that allows any value. It stands for an undeclared field in a request that allows arbitrary fields.
var anyValue = &outline{traits: traits{kind: anyType}}

// addDemands goes through the fields that a valid request to the action may have, and
// records the action's demand on each entry of the file's VALUES that applies to one of them.
func (t *valueTable) addDemands(a *action) {
	var inside func(outer *value, of *outline)
	meet := func(v *value, own *outline, sameCase bool) {
		if !own.readOnly {
			v.addDemand(a, own, sameCase)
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
			for _, name := range sent.onlyRequired(of) {
				for _, v := range outer.byName[casefold.String(name)] {
					meet(v, anyValue, v.path[len(outer.path)].Name == name)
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
		if name := v.path[0].Name; a.takesAny && (a.paramIndex(name) < 0 || a.isSeparate(name)) {
			meet(v, anyValue, true)
		}
	}
}

// addDemand widens the action's demand on v to accept the values of a request field whose schema is own. sameCase says
// whether the field's name matches v's name in letter case. If not, only the constraints are widened, because the gateway
// applies constraints to a name in any letter case, but a type only to the exact name.
func (v *value) addDemand(a *action, own *outline, sameCase bool) {
	if n := len(v.demands); n == 0 || v.demands[n-1].action != a {
		v.demands = append(v.demands, demand{action: a, limits: own.limits})
	}
	d := &v.demands[len(v.demands)-1]
	d.limits = d.limits.widen(own.limits)
	if sameCase && (!own.unseen || own.kind != "") {
		// The type also describes the field in the action's replies, for mock data and for a tool's result.
		kind := cmp.Or(own.kind, anyType)
		d.kind = cmp.Or(d.kind, kind).widen(kind).widen(cmp.Or(v.inReplyOf[a], kind))
	}
	if sameCase && own != anyValue {
		d.field = cmp.Or(d.field, own)
	}
	if f := d.field; f != nil {
		d.loosened = f.kind.scalar() && f.kind != stringType && f.kind != d.kind || !f.limits.equal(d.limits)
	}
}

// settle chooses the type and constraints of v, an entry of the file's VALUES. It gives an entry of its own to each action that needs another.
func (t *valueTable) settle(v *value) {
	if len(v.demands) == 0 {
		return
	}
	shared, isFull := v.commonestDemand(), t.ownBytes > maxOwnValueBytes
	if isFull {
		shared = v.widestDemand()
	}
	v.kind, v.limits = shared.kind, shared.limits
	if shared.field != nil {
		v.textForm, v.description = shared.field.textForm, cmp.Or(v.describe(shared.field), v.description)
	}
	sharedCheck := shared.check()
	for _, d := range v.demands {
		if d.kind == "" && !v.hasLimits() {
			continue
		}
		d.kind = cmp.Or(d.kind, v.kind)
		switch differs := d.check() != sharedCheck; {
		case differs && isFull:
			d.loosened = d.field != nil
		case differs:
			own := v.ownEntry(d)
			d.action.values = append(d.action.values, own)
			t.ownBytes += len(own.path.Escaped()) + len(own.render())
		}
		if d.loosened {
			t.loosened[d.action] = append(t.loosened[d.action], v.path.String())
		}
	}
	v.demands = nil
}

// commonestDemand returns the demand that leaves the fewest actions with an entry of their own, with its type widened to fit every reply.
// The replies that have a top-level field also count for their type, so that one free-form request does not remove that type.
func (v *value) commonestDemand() demand {
	best, most := demand{kind: v.replyKind}, 0
	votes, votesOfReplies := map[check]int{}, 0
	if len(v.path) == 1 {
		votesOfReplies, most = len(v.inReplyOf), len(v.inReplyOf)
	}
	for _, d := range v.demands {
		if d.kind == "" {
			continue
		}
		d.kind = d.kind.widen(cmp.Or(v.replyKind, d.kind))
		c := d.check()
		votes[c]++
		count := votes[c]
		if d.kind == v.replyKind {
			count += votesOfReplies
		}
		// In a tie, a field that an action names wins over one that a free-form request merely allows.
		if count > most || count == most && best.field == nil && d.field != nil {
			if most = count; best.field == nil || best.check() != c {
				best = d
			}
		}
	}
	return best
}

// widestDemand returns a demand that accepts the values of every action.
func (v *value) widestDemand() demand {
	widest := demand{kind: v.replyKind, limits: v.demands[0].limits}
	for _, d := range v.demands {
		if widest.limits = widest.limits.widen(d.limits); d.kind != "" {
			widest.kind = cmp.Or(widest.kind, d.kind).widen(d.kind)
		}
	}
	return widest
}

// ownEntry returns the entry of an action's own VALUES that replaces v.
func (v *value) ownEntry(d demand) *value {
	own := &value{path: v.path, kind: d.kind, limits: d.limits, class: v.class}
	if d.field != nil {
		own.description, own.textForm = v.describe(d.field), d.field.textForm
		if d.field.example != nil && len(d.field.members) == 0 {
			own.examples = []*document.Node{d.field.example}
		}
	}
	if v.inReplyOf[d.action] != "" {
		own.examples = slices.Concat(own.examples, v.examples)
	}
	return own
}
