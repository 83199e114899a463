package drift

import (
	"slices"

	"github.com/iogate/iogate/internal/lib/memo"
	"github.com/iogate/iogate/internal/lists"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// node is one field in the graph of the fields that the rules name. Unlike an allowlist, the graph has the entries of every role,
// and the fields that are only excluded, tested or described. Shapes are linked and not copied, so its size is that of the rule files.
//
// A list governs a message if it filters that message: RESPONSE a response, and REQUEST a request. Other lists only mention their fields.
type node struct {
	members map[string]*node
	others  *node // the node for the wildcard "*"

	// The members of these count as members of this node.
	shapes  []shapeUse
	version *node // the version's VALUES, which apply at the top of a message and of each of its records

	isWhole     bool // a governing list grants or excludes the field with all that is inside it
	isOpened    bool // a governing list names something inside the field, or grants only its scalars
	isMentioned bool // VALUES, a condition or another entry ends at the field

	// wholeFor holds the roles whose governing list has a lone "*" here. That names no field, so it counts only for their callers.
	wholeFor []string
	// hasDataKeys says that VALUES has a lone "*". It stands for the keys that look like data, and not for every field.
	hasDataKeys bool
}

// shapeUse is a shape in a governing list, or in another list.
type shapeUse struct {
	shapes  *rules.Shapes
	name    string
	governs bool
}

// vocabulary builds and keeps the graphs of one load of the rules.
type vocabulary struct {
	actions  memo.Table[actionKind, *node]
	versions memo.Table[*rules.Version, *node]
	shapes   memo.Table[shapeUse, *node]
}

type actionKind struct {
	action *rules.Action
	kind   Kind
}

// ofAction returns the top of an action's requests or responses.
func (v *vocabulary) ofAction(action *rules.Action, kind Kind) *node {
	return v.actions.Get(actionKind{action, kind}, func() *node {
		rule, shapes, top := action.Rule, action.Version.Shapes, &node{}
		top.addLists(rule.Request, shapes, kind == RequestField)
		top.addLists(rule.Response, shapes, kind == ResponseField)
		for _, path := range slices.Concat(lists.Paths(rule.Ignore), lists.Paths(rule.Required), lists.URLFields(rule), rule.BoundFields()) {
			top.mention(path)
		}
		for _, preset := range rule.Defaults.Request {
			top.mention(preset.Path)
		}
		for _, condition := range action.Conditions() {
			for _, path := range condition.RequestFields() {
				top.mention(path)
			}
		}
		for _, claim := range action.Version.Relationships.Claims() {
			if claim.Action == action {
				top.mention(slices.Concat(claim.Records(), claim.Rule.Value))
				top.addCondition(claim.Records(), claim.Rule.Where)
			}
		}
		// VALUES and WHERE spell the fields of a record without the wrapper around it.
		for _, wrapper := range wrappers(rule) {
			record := top.grow(wrapper, false)
			record.version = v.ofVersion(action.Version)
			record.addValues(rule.Values)
			for _, reach := range rule.Where {
				record.addCondition(nil, reach.Where)
			}
		}
		return top
	})
}

// wrappers returns the paths at which an action's messages may have a record. The nil path is the top.
func wrappers(rule *iostate.Action) []iostate.Path {
	paths := []iostate.Path{nil, rule.Records}
	for _, set := range rule.Sets {
		if set.Target == nil {
			paths = append(paths, set.Field)
		}
	}
	return paths
}

// ofVersion returns the fields that a version's VALUES describe, and those that the lists of its actions have outside any shape.
func (v *vocabulary) ofVersion(version *rules.Version) *node {
	return v.versions.Get(version, func() *node {
		top := &node{}
		top.addValues(version.Rule.Values)
		for _, action := range version.Rule.Actions {
			for _, list := range slices.Concat(action.Request, action.Response) {
				for _, field := range list.Fields {
					top.mention(field.Path)
				}
			}
		}
		return top
	})
}

func (v *vocabulary) ofShape(use shapeUse) *node {
	return v.shapes.Get(use, func() *node {
		top, shape := &node{}, use.shapes.Shape(use.name)
		top.addLists(shape.Lists, use.shapes, use.governs)
		top.addValues(shape.Values)
		return top
	})
}

func (n *node) addValues(values map[string]*iostate.Value) {
	for _, value := range values {
		if isLoneWildcard(value.Path) {
			n.hasDataKeys = true
		} else {
			n.grow(value.Path, false).isMentioned = true
		}
	}
}

func (n *node) addLists(all []iostate.FieldList, shapes *rules.Shapes, governs bool) {
	for _, list := range all {
		for _, field := range list.Fields {
			switch {
			case !governs:
				n.mention(field.Path)
			case isLoneWildcard(field.Path) && !field.Scalars:
				n.wholeFor = append(n.wholeFor, list.Role.Text)
			case field.Scalars:
				n.grow(field.Path, true).isOpened = true // the entry grants nothing inside an object
			default:
				n.grow(field.Path, true).isWhole = true
			}
			n.addConditions(field.Path, field.Where, field.ValueWhere, field.Keep)
		}
		for _, use := range list.Shapes {
			if governs || len(use.Path) == 0 || !use.Path[0].Any {
				at := n.grow(use.Path, governs)
				at.shapes = append(at.shapes, shapeUse{shapes, use.Name.Text, governs})
				at.isOpened, at.isMentioned = at.isOpened || governs, at.isMentioned || len(use.Path) > 0
			}
			n.addConditions(use.Path, use.Where, use.ValueWhere, use.Keep)
		}
	}
}

// addConditions adds the conditions of an entry for the field at path. Only keep tests that field's own object.
func (n *node) addConditions(path iostate.Path, where, valueWhere, keep *iostate.Condition) {
	n.addCondition(nil, where)
	n.addCondition(nil, valueWhere)
	n.addCondition(path, keep)
}

// addCondition adds the fields that a condition, which may be nil, tests in the object at path.
func (n *node) addCondition(path iostate.Path, condition *iostate.Condition) {
	if condition != nil {
		for _, field := range condition.Fields() {
			n.grow(slices.Concat(path, field), false).isMentioned = true
		}
	}
}

// mention adds a field that no governing list has. A path that starts with a wildcard is left out, since it would cover every field.
func (n *node) mention(path iostate.Path) {
	if len(path) > 0 && !path[0].Any {
		n.grow(path, false).isMentioned = true
	}
}

// grow returns the node at the end of a path, and creates the nodes that are missing. If opens is true, it marks those on the way.
func (n *node) grow(path iostate.Path, opens bool) *node {
	for _, step := range path {
		n.isOpened = n.isOpened || opens
		switch {
		case step.Any && n.others == nil:
			n.others = &node{}
		case step.Any:
		case n.members == nil:
			n.members = map[string]*node{step.Name: {}}
		case n.members[step.Name] == nil:
			n.members[step.Name] = &node{}
		}
		if step.Any {
			n = n.others
		} else {
			n = n.members[step.Name]
		}
	}
	return n
}

func isLoneWildcard(path iostate.Path) bool { return len(path) == 1 && path[0].Any }
