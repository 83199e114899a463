package condition

import (
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/collect"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/source"
)

// Parent is the call that an ALLOWED_BY test names. The test holds if the caller would be allowed that call.
type Parent struct {
	// Action is the name of the action. After Qualify it has the form controller/action.
	Action string
	// Version is the version of the action's controller, or 0 for the stable one.
	Version int
	// Arguments fills the call's request. If it is nil, the tested field's value is sent as the key of the parent record.
	Arguments Arguments
	// Cache is how long a read may reuse the verdict. It is nil if the rule does not say.
	Cache *time.Duration

	Place []any           // the way to the action's name from the top of the condition, as in Fault.At
	At    source.Position // set by the reader of the file
}

// String spells the call for a reader, as in: repo/get(owner: owner.login, repo: name).
func (p *Parent) String() string {
	text := p.Action
	if p.Version != 0 {
		text = strings.Replace(text, "/", "-"+strconv.Itoa(p.Version)+"/", 1)
	}
	if text = Word(text) + p.Arguments.String(); p.Cache != nil {
		text += " cached " + p.Cache.String()
	}
	return text
}

// Parents returns the calls that the condition's ALLOWED_BY tests name, each once.
func (c Condition) Parents() (all []*Parent) {
	for _, t := range slices.Concat(c.alternatives...) {
		if t.parent != nil {
			all = append(all, t.parent)
		}
	}
	return collect.Distinct(all)
}

// Qualify completes the names in ALLOWED_BY tests, so that the condition's text means the same in every file. controller is the
// NAME of the condition's own file, and version is the version that it stands in, or 0 for the stable one or for none.
// Call Qualify once, before the condition is shared.
func (c *Condition) Qualify(controller string, version int) {
	for _, parent := range c.Parents() {
		named, action, hasController := strings.Cut(parent.Action, "/")
		if !hasController {
			named, action = controller, named
		}
		if controller != "" && (strings.EqualFold(named, controller) || strings.EqualFold(named, "self")) {
			parent.Action, parent.Version = controller+"/"+action, version
		}
	}
	c.text = c.describe()
}

// keysOf returns the Keys of the question that an ALLOWED_BY test asks about the value at the end of the trail.
// It returns "" if the record lacks a value that the call needs.
func (e *evaluator) keysOf(t *test) string {
	if len(e.trail) != len(t.field) || e.trail[len(e.trail)-1].Kind() == rawjson.Null {
		return ""
	}
	keys := []byte{'['}
	if t.parent.Arguments == nil {
		keys = appendKey(keys, e.trail[len(e.trail)-1])
	}
	for _, argument := range t.parent.Arguments {
		if argument.Field != nil && keys != nil {
			keys = appendKey(keys, e.valueNear(t, argument.Field))
		}
	}
	if keys == nil {
		return ""
	}
	return string(jsonedit.Close(keys, ']'))
}

// maxKeySize limits a value that identifies a parent. A longer one identifies none.
const maxKeySize = 16 << 10

// appendKey returns nil unless the value can identify a record.
func appendKey(keys []byte, value rawjson.Value) []byte {
	if !value.Kind().Scalar() || string(value) == `""` || len(value) > maxKeySize {
		return nil
	}
	return append(append(keys, value...), ',')
}

// valueNear returns a field of the current record. Where the field's path runs along that of the test, it goes through the
// list elements that the test is being evaluated on.
func (e *evaluator) valueNear(t *test, field filter.Path) (value rawjson.Value) {
	shared := 0
	for shared < min(len(field), len(t.field)) && field[shared] == t.field[shared] {
		shared++
	}
	if shared > 0 {
		value = e.trail[shared-1]
	} else if i := slices.Index(e.members, field[0].Name); i >= 0 {
		value = e.record[i]
	}
	for _, step := range field[max(shared, 1):] {
		value = memberOf(value, step.Name)
	}
	return value
}

func (e *evaluator) isAllowed(t *test, keys string) bool {
	if keys == "" || e.Facts == nil {
		return false
	}
	allowed, known := e.Facts.Allowed(t.parent, keys)
	return allowed || !known && e.unknown(Question{Parent: t.parent, Keys: keys})
}

// allNewParentsAllow reports whether, for each ALLOWED_BY test of the group whose parents the write changes, every parent is allowed.
// One allowed parent is enough to reach a stored record, but a write must not link a record to any parent that is out of reach.
func (e *evaluator) allNewParentsAllow(g *group, value rawjson.Value) bool {
	stored := evaluator{members: e.members, record: make([]rawjson.Value, len(e.members))}
	filter.ReadMembers(stored.record, e.members, e.Before)
	for _, t := range g.parents {
		keys := e.appendAllKeys(nil, t, value)
		if slices.Equal(keys, stored.appendAllKeys(nil, t, memberOf(e.Before, g.name))) {
			continue
		}
		if slices.ContainsFunc(keys, func(key string) bool { return !e.isAllowed(t, key) }) {
			return false
		}
	}
	return true
}

// appendAllKeys appends the result of keysOf for each value that a test's path leads to. value is the next step of that path.
func (e *evaluator) appendAllKeys(all []string, t *test, value rawjson.Value) []string {
	if value.Kind() == rawjson.Array {
		for element := range value.Elements() {
			all = e.appendAllKeys(all, t, element)
		}
		return all
	}
	e.trail = append(e.trail, value)
	defer func() { e.trail = e.trail[:len(e.trail)-1] }()
	if depth := len(e.trail); depth < len(t.field) {
		return e.appendAllKeys(all, t, memberOf(value, t.field[depth].Name))
	}
	if value == nil {
		return append(all, "")
	}
	return append(all, e.keysOf(t))
}
