package rules

import (
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lists"
	"github.com/iogate/iogate/iostate"
)

// Fields is a set of granted fields; nil grants none. Its Append method filters a JSON document,
// and leaves out what is granted only masked or on a condition.
type Fields = filter.Tree

// Shapes is the shapes of an app.
type Shapes = lists.Shapes

// Action is one thing that a caller can call.
type Action struct {
	Version *Version
	Name    string
	Rule    *iostate.Action // as the file has it
	Ignored *Fields         // the fields of IGNORE

	views     sync.Map // of Roles to *View
	viewCount atomic.Int32

	lookup     *Action // the action that LOOKUP names, or nil
	isLookup   bool
	isCatchAll bool
	valueRules func() []valueRule

	marks func() Marks

	ownLinks      *valueLinks // nil unless the action's own VALUES change the version's
	requestFields func() []iostate.Field
	ownValues     func() *ownValues // nil unless the action has VALUES; compiled on first use, since it copies the version's
}

func newAction(version *Version, rule *iostate.Action) *Action {
	action := &Action{
		Version: version, Name: rule.Name.Text, Rule: rule, Ignored: iostate.FieldList{Fields: rule.Ignore}.Grants(),
		requestFields: sync.OnceValue(func() []iostate.Field { return requestFields(version, rule) }),
		valueRules:    sync.OnceValue(func() []valueRule { return valueRulesOf(rule.Request) }),
	}
	if len(rule.Values) > 0 {
		action.ownValues = sync.OnceValue(func() *ownValues { return newOwnValues(version.Rule, rule) })
	}
	return action
}

func requestFields(version *Version, rule *iostate.Action) []iostate.Field {
	fields := version.Shapes.Fields(rule.Request)
	for _, list := range version.Shapes.WrittenOut(rule.Request) {
		for _, use := range list.Uses() {
			if use.Path != nil {
				fields = append(fields, iostate.Field{Path: use.Path, At: use.Name.At})
			}
		}
	}
	for _, path := range rule.BoundFields() {
		fields = append(fields, iostate.Field{Path: path, At: rule.Name.At})
	}
	return fields
}

// RequestFields returns the fields that BIND or the REQUEST list of any role names, with the nearest of those inside shapes.
func (a *Action) RequestFields() []iostate.Field { return a.requestFields() }

// Answers reports whether the action takes that method.
func (a *Action) Answers(method string) bool {
	if method == "HEAD" {
		method = "GET"
	}
	return slices.Contains(a.Rule.Methods, method)
}

// ToolMethod returns the method of the action as a tool: GET if it has that, and else its first.
func (a *Action) ToolMethod() string {
	if a.Answers("GET") {
		return "GET"
	}
	return a.Rule.Methods[0]
}

// OnlyReads reports whether the action has READ, or a GET that changes nothing. A GET that the backend gets as a POST may be a search.
func (a *Action) OnlyReads() bool {
	mapping := a.Rule.Upstream
	return a.Rule.Read || a.Answers("GET") && (mapping == nil || !slices.Contains([]string{"PUT", "PATCH", "DELETE"}, mapping.Method))
}

// Reads reports whether a call of the action with the caller's method is a read: a GET, a HEAD, or any call of an action with READ.
func (a *Action) Reads(method string) bool { return a.Rule.Read || method == "GET" || method == "HEAD" }

// Allow lists the methods that the action takes.
func (a *Action) Allow() string {
	return strings.Replace(strings.Join(a.Rule.Methods, ", "), "GET", "GET, HEAD", 1)
}

// NamesField reports whether the REQUEST list of any role has the field by its name.
func (a *Action) NamesField(name string) bool {
	return slices.ContainsFunc(a.RequestFields(), func(field iostate.Field) bool { return field.Path[0].Name == name })
}

// Hooked reports whether any version of the action takes subscribers.
func (a *Action) Hooked() bool {
	for _, version := range &a.Version.Controller.versions {
		if version != nil && version.actions[a.Name] != nil && len(version.actions[a.Name].Rule.Roles.Hook) > 0 {
			return true
		}
	}
	return false
}

// Lookup returns the action that reads this action's record before the call, or nil if LOOKUP names none.
func (a *Action) Lookup() *Action { return a.lookup }

// LookupKeys returns the fields that a call passes to its LOOKUP, and whether that takes any other parameter too.
func (a *Action) LookupKeys() (keys []iostate.Path, takesAny bool) {
	lookup := a.lookup
	if lookup == nil || a.Rule.LookupArguments != nil {
		return a.Rule.LookupArguments.Fields(), false
	}
	if lookup.Rule.Internal && lookup.Rule.Request == nil {
		keys = append(keys, lookup.RecordKey()) // an internal action needs no REQUEST, since no caller sends it anything
	}
	for _, field := range lookup.RequestFields() {
		if field.Path.Wildcards() == 0 {
			keys = append(keys, field.Path)
		}
		takesAny = takesAny || field.Path[0].Any
	}
	if takesAny {
		keys = append(keys, iostate.Path{{Name: "id"}})
	}
	return append(keys, lists.URLFields(lookup.Rule)...), takesAny
}

// IsLookup reports whether another action has this one for its LOOKUP, which shows that this action reads one record.
func (a *Action) IsLookup() bool { return a.isLookup }

// JudgesRequest reports whether WHERE is evaluated on the request's fields: those of a write, or of a read with "LOOKUP": "request".
func (a *Action) JudgesRequest() bool {
	return a.Rule.Lookup.Text == iostate.LookupRequest || a.Rule.LooksUp() && a.Rule.Writes()
}

// Watched returns the request fields by whose values BIND, WHERE, LOOKUP and comparisons with the request decide, each once.
func (a *Action) Watched() []iostate.Path {
	paths, _ := a.LookupKeys()
	paths = append(paths, a.Rule.BoundFields()...)
	for _, reach := range a.Rule.Where {
		if a.JudgesRequest() {
			paths = append(paths, reach.Where.Fields()...)
		}
	}
	for _, condition := range a.Conditions() {
		paths = append(paths, condition.RequestFields()...)
	}
	slices.SortFunc(paths, func(a, b iostate.Path) int { return strings.Compare(a.Escaped(), b.Escaped()) })
	return slices.CompactFunc(paths, slices.Equal)
}

// Conditions returns those of the action's WHERE and field lists, and of the shapes that those lists reach.
func (a *Action) Conditions() []*iostate.Condition {
	all := a.Rule.Conditions()
	for _, shape := range a.Version.Shapes.Reached(slices.Concat(a.Rule.Request, a.Rule.Response)) {
		all = append(all, conditionsOf(shape.Lists)...)
	}
	return all
}
