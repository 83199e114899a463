package console

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/collect"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// WholeGrid is what each role, held alone, has of one version of a controller, with every action and field at once.
// It is the answer of the released route access.json. The console reads a Grid instead.
type WholeGrid struct {
	Controller string   `json:"controller"`
	Group      string   `json:"group"`
	Version    int      `json:"version"`
	Stable     bool     `json:"stable"`
	Ends       string   `json:"ends,omitempty"`
	Message    string   `json:"message,omitempty"`
	Gone       bool     `json:"gone"`
	Fields     []string `json:"fields"`
	Actions    []action `json:"actions"`

	// Sensitive holds the highest class that any action gives a field, by the field's index.
	Sensitive map[int]iostate.Sensitivity `json:"sensitive,omitempty"`

	Claims []string `json:"claims,omitempty"` // the definition of each entry of CLAIMS that a row needs, or that calls one of the actions
}

type action struct {
	Name        string   `json:"name"`
	Methods     []string `json:"methods"`
	Path        string   `json:"path,omitempty"`
	Description string   `json:"description,omitempty"`
	Internal    bool     `json:"internal,omitempty"`
	Rows        []row    `json:"rows"`

	Terms []string `json:"terms,omitempty"` // what else holds for every role
}

// row is one role's part of an action. In and Out have an entry for each field of the grid.
type row struct {
	Role string   `json:"role"`
	Uses []string `json:"uses"`
	In   []extent `json:"in"`
	Out  []extent `json:"out"`

	Reach   []string        `json:"reach,omitempty"`   // what WHERE and BIND hold it to
	Claims  []string        `json:"claims,omitempty"`  // the entries of CLAIMS that are fetched for it
	Details map[int]*detail `json:"details,omitempty"` // of Out, by its index
	// InDetails is like Details, for In.
	InDetails map[int]*detail `json:"inDetails,omitempty"`
}

// detail is how a field is shown or accepted, where that is not simply or not at all.
type detail struct {
	Mask  string   `json:"mask,omitempty"`
	Where []string `json:"where,omitempty"` // any of these grants more of it
	Keep  []string `json:"keep,omitempty"`  // its elements are granted if they meet any of these
}

// extent is how much of a field is granted.
type extent string

const (
	none extent = "none"
	part extent = "part"
	all  extent = "all"
)

// Access returns the grids of an app: by controller, with the stable version first. Tools count only where they are served.
// requiredClaims is the app's requireClaims setting, which is a term of every action.
func Access(app *rules.App, now time.Time, withTools bool, requiredClaims []string) []WholeGrid {
	grids, roles := []WholeGrid{}, rolesOf(app)
	for _, controller := range app.Controllers() {
		for _, version := range stableFirst(controller) {
			grids = append(grids, newWholeGrid(version, roles, now, withTools, requiredClaims))
		}
	}
	return grids
}

func newWholeGrid(version *rules.Version, roles []string, now time.Time, withTools bool, requiredClaims []string) WholeGrid {
	controller, paths := version.Controller, pathsOf(version)
	grid := WholeGrid{
		Controller: controller.Name, Group: controller.Group.Name, Version: version.Number, Stable: version == controller.Stable,
		Gone: version.Gone(now), Fields: slices.AppendSeq([]string{}, maps.Keys(paths)), Actions: []action{},
	}
	slices.Sort(grid.Fields)
	columns := collect.Map(grid.Fields, func(name string) iostate.Path { return paths[name] })
	grid.Sensitive = classesOf(version, columns)
	if end := version.Deprecation; end != nil {
		grid.Ends, grid.Message = end.Date.Format(time.DateOnly), end.Message
	}
	for _, rule := range version.Rule.Actions {
		a := action{Name: rule.Name.Text, Methods: rule.Methods, Description: rule.Description, Internal: rule.Internal, Path: routeOf(rule)}
		a.Terms = collect.Map(termsOf(rule, requiredClaims), func(t term) string { return t.brief })
		for _, role := range roles {
			a.Rows = append(a.Rows, newRow(version.AnyAction(a.Name), role, columns, withTools))
		}
		grid.Actions = append(grid.Actions, a)
	}
	for _, claim := range version.Relationships.Claims() {
		isNeeded := func(r row) bool { return slices.Contains(r.Claims, claim.Rule.Name.Text) }
		if claim.Action.Version == version || slices.ContainsFunc(grid.Actions, func(a action) bool { return slices.ContainsFunc(a.Rows, isNeeded) }) {
			grid.Claims = append(grid.Claims, describeClaim(claim))
		}
	}
	return grid
}

// classesOf returns the class of each column that some action marks as sensitive, by the column's index.
func classesOf(version *rules.Version, columns []iostate.Path) map[int]iostate.Sensitivity {
	var all rules.Marks
	for _, action := range version.AllActions() {
		all = all.Union(action.Marks())
	}
	classes := map[int]iostate.Sensitivity{}
	for i, path := range columns {
		if class := all.At(path).Class(); class != "" {
			classes[i] = class
		}
	}
	return classes
}

func newRow(of *rules.Action, role string, columns []iostate.Path, withTools bool) row {
	view := of.View(rules.NewRoles(role))
	r := row{
		Role: role, Uses: usesOf(of, view, withTools), In: []extent{}, Out: []extent{}, Reach: reachOf(view), Claims: view.Needs.Claims,
		Details: map[int]*detail{}, InDetails: map[int]*detail{},
	}
	if of.Rule.Internal {
		r.In = slices.Repeat([]extent{none}, len(columns))
		r.Out = r.In
		return r
	}
	sendable := view.Request
	if view.Values != nil {
		sendable = view.Values.Always
	}
	for i, path := range columns {
		r.In, r.Out = append(r.In, extentOf(sendable, path)), append(r.Out, extentOf(view.Response, path))
		if detail := detailOf(view.Response, path); detail != nil {
			r.Details[i] = detail
		}
		if detail := requestDetailOf(view.Values, path); detail != nil {
			r.InDetails[i] = detail
		}
	}
	return r
}

// describeClaim spells an entry of CLAIMS, as in: teams = key of user/show(id: claim sub) in teams where active = true, kept 30s.
func describeClaim(claim *rules.Claim) string {
	rule := claim.Rule
	text := fmt.Sprintf("%s = %s of %s/%s%s", rule.Name.Text, cmp.Or(rule.Value.Escaped(), "each record"),
		claim.Action.Version.Controller.Name, claim.Action.Name, rule.Arguments)
	if records := claim.Records(); len(records) > 0 {
		text += " in " + records.Escaped()
	}
	if rule.Where != nil {
		text += " where " + rule.Where.String()
	}
	return text + ", kept " + rule.Cache.String()
}

// pathsOf returns the fields that VALUES or any list names, by their spelling.
func pathsOf(version *rules.Version) map[string]iostate.Path {
	paths := map[string]iostate.Path{}
	for value := range version.AllValues() {
		paths[value.Path.Escaped()] = value.Path
	}
	for _, rule := range version.Rule.Actions {
		for _, list := range version.Shapes.WrittenOut(slices.Concat(rule.Request, rule.Response)) {
			const deepestInShape = 2 // or a few shapes would make thousands of columns
			for _, field := range list.Fields {
				if list.Shape == "" || len(field.Path) <= deepestInShape {
					paths[field.Path.Escaped()] = field.Path
				}
			}
			for _, use := range list.Uses() {
				if use.Path != nil && (list.Shape == "" || len(use.Path) <= deepestInShape) {
					paths[use.Path.Escaped()] = use.Path
				}
			}
		}
		for _, path := range rule.BoundFields() {
			paths[path.Escaped()] = path
		}
	}
	return paths
}

// extentOf returns how much of a field is granted whatever the record holds, and not through a mask.
func extentOf(grant *filter.Tree, path iostate.Path) extent {
	grants := filter.Set{}.With(grant)
	for _, step := range path {
		grants = stepInto(grants, step)
	}
	switch {
	case grants.Whole():
		return all
	case grants.OnlyMasks():
		return none
	}
	return part
}

func detailOf(grant *filter.Tree, path iostate.Path) *detail {
	if !grant.Varies() {
		return nil
	}
	var d detail
	grants := filter.Set{grant}
	for i, step := range path {
		for _, tree := range grants.Widest() {
			for _, guard := range tree.Guards() {
				if len(guard.Grant.MayAt(path[i:])) > 0 {
					d.Where = append(d.Where, strings.TrimPrefix(path[:i].Escaped()+": "+guard.When.String(), ": "))
				}
			}
		}
		grants = stepInto(grants.Widest(), step)
	}
	for _, tree := range grants {
		for _, guard := range tree.Guards() {
			if guard.Keeps {
				d.Keep = append(d.Keep, strings.TrimPrefix(path.Escaped()+": "+guard.When.String(), ": "))
			}
		}
	}
	// Beside a condition that shows it whole, the mask is what the others get.
	d.Mask = cmp.Or(filter.Set{}.With(grant.At(path)).Mask(), grants.Mask()).String()
	if extentOf(grant, path) == all || d.Mask == "" && d.Where == nil && d.Keep == nil {
		return nil
	}
	return &d
}

// requestDetailOf returns the conditions that a request's values for a field must meet, or nil if there are none. values may be nil.
func requestDetailOf(values *rules.ValueRules, path iostate.Path) *detail {
	if values == nil || extentOf(values.Always, path) == all {
		return nil
	}
	var d detail
	addGuards := func(grant *filter.Tree) {
		if guarded := detailOf(grant, path); guarded != nil {
			d.Where, d.Keep = append(d.Where, guarded.Where...), append(d.Keep, guarded.Keep...)
		}
	}
	addGuards(values.Always)
	for _, entry := range values.Conditional {
		if len(entry.Grant.MayAt(path)) > 0 {
			d.Where = append(d.Where, entry.Where.String())
			addGuards(entry.Grant)
		}
	}
	if d.Where == nil && d.Keep == nil {
		return nil
	}
	return &d
}

// reachOf returns what a role is held to, with a line for each way that it has.
func reachOf(view *rules.View) []string {
	if view.Scope == nil {
		return nil
	}
	return describeReach(view.Scope.Lenders, "none", func(where *iostate.Condition, bind *iostate.Binding) string {
		var terms []string
		if where != nil {
			terms = append(terms, where.String())
		}
		if bind != nil {
			terms = append(terms, "bound: "+bind.String())
		}
		return strings.Join(terms, "; ")
	})
}
