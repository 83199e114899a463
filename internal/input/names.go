package input

import (
	"slices"
	"strings"
	"sync"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/input/fieldname"
	"github.com/iogate/iogate/internal/input/fieldrules"
	"github.com/iogate/iogate/internal/input/jsondefault"
	"github.com/iogate/iogate/internal/input/record"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/lists"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// NameTree is the set of fields that the rules mention.
type NameTree = fieldrules.NameTree

// Names holds the fields that the rules mention for one action, for any role. It is computed once per action. The request
// check uses it to refuse a name that a backend could read as one of these fields, such as owner_id or OwnerId for ownerId.
type Names struct {
	Watched []iostate.Path // The fields that authorization depends on, through the action's WHERE, BIND or LOOKUP rules.
	// Conventions is the action's value for Rules.Conventions.
	Conventions *Conventions

	version *NameTree // The fields of every action in the API version.
	action  *NameTree // The fields that this action's requests can have.
	// variants is the same tree as action if some of its names may differ only in letter case, like url and URL.
	// Otherwise it is nil, which turns off the search for such names.
	variants *NameTree
	guards   []guard
	layout   *record.Layout
	// sets is the action's SETS. records is its RECORDS, and lookupRecords is that of its LOOKUP.
	sets                   []iostate.Set
	records, lookupRecords iostate.Path
	// watched is a tree of the fields in Watched and of the other request fields that can set them,
	// such as project_id for project.id, or issue.ownerId for ownerId in a body like {"issue": {...}}.
	watched *watchedName
	// watchedValues returns the types and the constraints of the fields in watched. It is computed on first use.
	watchedValues func() (*rules.Types, *rules.Limits)
}

var noNames = &Names{layout: &record.Layout{}}

// guard describes a field that the gateway sets or relies on, so that the check can refuse other spellings of it, such as OwnerId.
type guard struct {
	field string
	// readings holds the fields that different backends parse this field's parameter name as. For example, PHP reads a.b as a_b.
	readings     []string
	defaultField *iostate.DefaultField // The field's default, or nil.

	isWatched bool // Authorization depends on the field's value, through a WHERE, BIND or LOOKUP rule.
	// allowsAliases permits a parameter that a backend may read as this field, such as project_id for project.id.
	// It applies only to parameters whose values authorization checks too, which are those in the tree Names.watched.
	allowsAliases bool
}

// VersionNames returns the fields that an API version mentions in its VALUES and in all its actions but the INTERNAL ones,
// whose fields a refusal must not name.
func VersionNames(version *rules.Version) *NameTree {
	tree, b := &NameTree{}, fieldrules.NameBuilder{Shapes: version.Shapes, Built: map[string]*NameTree{}}
	for _, value := range version.Rule.Values {
		tree.Add(value.Path)
	}
	for _, action := range version.Rule.Actions {
		if action.Internal {
			continue
		}
		for _, value := range action.Values {
			tree.Add(value.Path)
		}
		b.AddLists(tree, action.Request)
		b.AddLists(tree, action.Response)
		for _, d := range jsondefault.Leaves(action.Defaults.Request, nil) {
			tree.Add(d.Path)
		}
	}
	return tree
}

// NewNames collects the fields that an action's rules mention. The argument version is the result of VersionNames for the action's API.
func NewNames(of *rules.Action, version *NameTree, nesting configs.Nesting) *Names {
	n, action := &Names{Watched: of.Watched(), version: version, action: &NameTree{}, layout: record.NewLayout(of)}, of.Rule
	n.Conventions = newConventions(of)
	if n.sets, n.records = action.Sets, action.Records; action.LooksUp() {
		n.lookupRecords = of.Lookup().Rule.Records
	}
	n.watched = newWatchedNames(n.Watched, n.layout.Derived)
	n.watchedValues = sync.OnceValues(func() (*rules.Types, *rules.Limits) {
		return of.ValuesAbout(slices.Concat(n.Watched, n.layout.Derived))
	})
	fieldrules.NameBuilder{Shapes: of.Version.Shapes, Built: map[string]*NameTree{}}.AddLists(n.action, action.Request)
	addGuard := func(path iostate.Path, g guard) {
		g.field = fieldname.Of(path)
		g.readings = slices.Compact(ownReadings(g.field, fieldname.Format(g.field, n.Conventions.nesting(g.field, fromQuery, nesting)), nesting))
		n.guards = append(n.guards, g)
	}
	addField := func(path iostate.Path, g guard) {
		addGuard(path, g)
		n.action.Add(path)
	}
	for _, d := range jsondefault.Leaves(action.Defaults.Request, nil) {
		addField(d.Path, guard{defaultField: &d})
	}
	for _, path := range n.Watched {
		addField(path, guard{isWatched: true, allowsAliases: !filter.ContainsPath(slices.Concat(n.layout.LookupKeys, action.BoundFields()), path)})
	}
	for _, path := range n.layout.Derived {
		addGuard(path, guard{isWatched: true, allowsAliases: true})
	}
	for _, path := range append(lists.Paths(action.Required), lists.URLFields(action)...) {
		addField(path, guard{})
	}
	if n.action.HasCaseVariants() {
		n.variants = n.action
	}
	return n
}

// Wrapper returns the path of the envelope in which a request may hold its record, as "issue" is in {"issue": {...}}, or nil.
// It also reports whether the action's REQUEST allowlist mentions that envelope.
func (n *Names) Wrapper() (wrapper iostate.Path, listed bool) {
	return n.layout.Wrapper, n.layout.ListsWrapper
}

// HasWrapperFromSets reports whether SETS names the envelope that Wrapper returns. Otherwise that envelope comes from RECORDS.
func (n *Names) HasWrapperFromSets() bool { return n.layout.SetsWrapper }

// ReverseSets returns the action's SETS in reverse, for a request that has the record inside its envelope or for one that does not.
func (n *Names) ReverseSets(wrapped bool) record.Reverse { return n.layout.Reverse(wrapped) }

// TestedFields returns the fields of a record on which the row-level security condition (WHERE) of a write can depend.
func (n *Names) TestedFields() []iostate.Path { return n.layout.RecordPaths() }

// ownReadings returns the fields that a backend may see in a parameter name that the gateway itself sends. The first result is field,
// the intended meaning. For example, the name a.b is meant as member b of a, but PHP reads it as the field a_b.
func ownReadings(field, name string, nesting configs.Nesting) []string {
	if nesting == configs.Dots {
		return []string{field}
	}
	return fieldname.AppendReadings([]string{field}, name)
}

// KeepToWatched drops the types, the constraints and the required fields, except those of the fields that authorization depends on.
func (r *Rules) KeepToWatched() {
	r.audited = &fieldrules.Node{Types: r.Types, Limits: r.Limits}
	types, limits := r.Names.watchedValues()
	if r.Limits = limits; r.Types != nil {
		r.Types = types
	}
	isOther := func(field iostate.Field) bool { return !r.Names.watched.overlaps(fieldname.Of(field.Path)) }
	r.Required = slices.DeleteFunc(slices.Clone(r.Required), isOther)
}

// reliesOn reports whether authorization depends on g's field: WHERE, BIND or LOOKUP uses it, or the caller may not override its default.
func (r *Rules) reliesOn(g *guard) bool {
	return g.isWatched && r.Watched != nil || g.defaultField != nil && r.isFixed(*g.defaultField)
}

// watchedName is a node in the tree of the fields that authorization depends on (Names.Watched). The root stands for the whole request.
type watchedName struct {
	name    string
	field   string // The path from the root to this node.
	members []*watchedName
	// isDerived marks a node that no authorization rule names. Such a node exists only for another
	// way to send a field, such as project_id for project.id, or the envelope "issue" in {"issue": {...}}.
	isDerived bool
}

func newWatchedNames(named, derived []iostate.Path) *watchedName {
	root := &watchedName{}
	for i, path := range slices.Concat(named, derived) {
		at := root
		for depth, step := range path {
			if at.member(step.Name) == nil {
				at.members = append(at.members, &watchedName{name: step.Name, field: fieldname.Of(path[:depth+1]), isDerived: i >= len(named)})
			}
			at = at.member(step.Name)
		}
	}
	return root
}

func (w *watchedName) member(name string) *watchedName {
	for _, member := range w.members {
		if member.name == name {
			return member
		}
	}
	return nil
}

// find returns the node for a field that authorization depends on, or for an object that contains such a field. Otherwise it returns nil.
func (w *watchedName) find(field string) *watchedName {
	for name := range strings.SplitSeq(field, fieldname.Separator) {
		if w = w.member(name); w == nil {
			break
		}
	}
	return w
}

// overlaps reports whether a field equals, contains or lies inside a field that authorization depends on.
func (w *watchedName) overlaps(field string) bool {
	for name := range strings.SplitSeq(field, fieldname.Separator) {
		if w = w.member(name); w == nil || w.members == nil {
			break
		}
	}
	return w != nil
}

// railsList is the key under which Rails stores a body that is a JSON array. Rails cannot tell {"_json": [...]} from such a body.
const railsList = "_json"

// spellingChecker refuses unknown spellings of the fields that authorization depends on, such as owner_id for ownerId.
// The gateway must see every value that the backend will read for those fields.
type spellingChecker stage

func (c spellingChecker) check() {
	root := c.rules.Names.watched
	if c.rules.Watched == nil || root == nil {
		return
	}
	for i := range c.params {
		if p := &c.params[i]; !p.alwaysAllowed {
			c.checkField(root, p.field)
			c.checkOtherReadings(root, p)
		}
	}
	if c.json != nil {
		c.checkJSON(root, c.json, 0)
	}
	for _, change := range c.changes() {
		if at := c.checkField(root, change.Field); at != nil && change.Value != nil {
			c.checkJSON(at, change.Value, 0)
		}
	}
}

// checkName checks one member name that the caller has sent. The children of parent are the fields that authorization uses at that level.
// It refuses a name that a backend may confuse with one of them, such as owner_id for ownerId, unless the rules list the name as a
// separate field. It returns the child that has exactly this name, or nil.
func (c spellingChecker) checkName(parent *watchedName, name string) *watchedName {
	exact := parent.member(name)
	if name == railsList && parent.field == "" && parent.members != nil && !c.rules.Names.action.Has(name) {
		c.faults.Unlisted.Add(name, "could be read by the backend as the whole body")
	}
	for _, wanted := range parent.members {
		if exact != nil && wanted.isDerived || !fieldname.MayBeReadAs(name, wanted.name) {
			continue
		}
		field := strings.TrimSuffix(wanted.field, wanted.name) + name
		if strings.EqualFold(name, wanted.name) || !c.rules.Names.action.Has(field) {
			c.faults.AddMisread(fieldname.Dotted(field), fieldname.Dotted(wanted.field))
		}
	}
	return exact
}

// checkOtherReadings refuses a parameter that some parser reads as overwriting an object which holds a field used for authorization.
// For example, PHP reads issue[project].name=x as issue[project]=x, which overwrites issue.project.ownerId.
// It also catches Rails's special names behind unbalanced brackets: Rails assigns []ownerId(1i) to ownerId.
func (c spellingChecker) checkOtherReadings(root *watchedName, p *param) {
	var buffer [1]string
	isSpecialToRails := strings.Contains(p.Name, "(") || strings.Contains(p.Name, railsList)
	for _, reading := range c.rules.appendReadings(buffer[:0], p)[1:] {
		if at := root.find(reading); at != nil && at.members != nil && reading != p.field {
			c.faults.AddMisread(p.dotted(), fieldname.Dotted(reading))
		} else if isSpecialToRails && reading != p.Name {
			c.checkField(root, reading)
		}
	}
}

// checkField calls checkName for each name in a field's path, to refuse misleading spellings such as owner_id for ownerId.
// The path is relative to the node at. It returns the field's node, or nil if the field is not in the tree.
func (c spellingChecker) checkField(at *watchedName, field string) *watchedName {
	for name := range strings.SplitSeq(field, fieldname.Separator) {
		if field == "" || at == nil {
			break
		}
		at = c.checkName(at, name)
	}
	return at
}

// checkJSON checks the member names in the JSON value at offset i, and returns the offset past that value.
func (c spellingChecker) checkJSON(at *watchedName, text []byte, i int) int {
	if at == nil || at.members == nil {
		return rawjson.Skip(text, i)
	}
	return rawjson.EachField(text, i, func(name rawjson.Value, start int) int {
		return c.checkJSON(c.checkName(at, string(name.Text())), text, start)
	})
}
