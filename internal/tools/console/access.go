package console

import (
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// Grid is what each role, held alone, has of one version of a controller.
type Grid struct {
	Controller string   `json:"controller"`
	Group      string   `json:"group"`
	Version    int      `json:"version"`
	Stable     bool     `json:"stable"`
	Ends       string   `json:"ends,omitempty"`
	Message    string   `json:"message,omitempty"`
	Gone       bool     `json:"gone"`
	Fields     []string `json:"fields"`
	Actions    []action `json:"actions"`
}

type action struct {
	Name        string   `json:"name"`
	Methods     []string `json:"methods"`
	Path        string   `json:"path,omitempty"`
	Description string   `json:"description,omitempty"`
	Rows        []row    `json:"rows"`

	Terms []string `json:"terms,omitempty"` // what else holds for every role
}

// row is one role's part of an action. In and Out have an entry for each field of the grid.
type row struct {
	Role string   `json:"role"`
	Uses []string `json:"uses"`
	In   []extent `json:"in"`
	Out  []extent `json:"out"`
}

// extent is how much of a field is granted.
type extent string

const (
	none extent = "none"
	part extent = "part"
	all  extent = "all"
)

var useNames = [...]string{rules.Call: "call", rules.Batch: "batch", rules.Chain: "chain", rules.Hook: "hook"}

// Access returns the grids of an app: by controller, with the stable version first.
func Access(app *rules.App, now time.Time) []Grid {
	grids, roles := []Grid{}, rolesOf(app)
	for _, controller := range app.Controllers() {
		grids = append(grids, newGrid(controller.Stable, roles, now))
		for _, version := range slices.Backward(controller.Versions()) {
			if version != controller.Stable {
				grids = append(grids, newGrid(version, roles, now))
			}
		}
	}
	return grids
}

// rolesOf returns every role that the app's rules or groups name, with Anonymous last.
func rolesOf(app *rules.App) []string {
	var names []string
	for _, controller := range app.Controllers() {
		names = append(names, controller.Group.Roles...)
		for _, version := range controller.Versions() {
			for _, rule := range version.Rule.Actions {
				for _, role := range slices.Concat(rule.Roles.Default, rule.Roles.Batch, rule.Roles.Chain, rule.Roles.Hook) {
					names = append(names, role.Text)
				}
				for _, list := range slices.Concat(rule.Request, rule.Response) {
					names = append(names, list.Role.Text)
				}
			}
		}
	}
	return rules.NewRoles(slices.DeleteFunc(names, func(name string) bool { return name == "*" || name == iostate.PermitAll })...).Names()
}

func newGrid(version *rules.Version, roles []string, now time.Time) Grid {
	controller, paths := version.Controller, pathsOf(version)
	grid := Grid{
		Controller: controller.Name, Group: controller.Group.Name, Version: version.Number, Stable: version == controller.Stable,
		Gone: version.Gone(now), Fields: slices.AppendSeq([]string{}, maps.Keys(paths)), Actions: []action{},
	}
	slices.Sort(grid.Fields)
	if end := version.Deprecation; end != nil {
		grid.Ends, grid.Message = end.Date.Format(time.DateOnly), end.Message
	}
	for _, rule := range version.Rule.Actions {
		a := action{Name: rule.Name.Text, Methods: rule.Methods, Description: rule.Description, Terms: termsOf(rule)}
		if rule.Route != nil {
			a.Path = rule.Route.Path.String()
		}
		for _, role := range roles {
			view, r := version.Action(a.Name).View(rules.NewRoles(role)), row{role, []string{}, []extent{}, []extent{}}
			for kind, name := range useNames {
				if view.Permits(rules.Kind(kind)) {
					r.Uses = append(r.Uses, name)
				}
			}
			for _, name := range grid.Fields {
				r.In, r.Out = append(r.In, extentOf(view.Request, paths[name])), append(r.Out, extentOf(view.Response, paths[name]))
			}
			a.Rows = append(a.Rows, r)
		}
		grid.Actions = append(grid.Actions, a)
	}
	return grid
}

func termsOf(rule *iostate.Action) (terms []string) {
	if rule.OptionalCredentials {
		terms = append(terms, "credentials optional")
	}
	var ignored []string
	for _, field := range rule.Ignore {
		ignored = append(ignored, field.Path.Escaped())
	}
	if ignored != nil {
		terms = append(terms, "ignores "+strings.Join(ignored, ", "))
	}
	if rule.Timeout != 0 {
		terms = append(terms, "timeout "+rule.Timeout.String())
	}
	return terms
}

// pathsOf returns the fields that VALUES or any list names, by their spelling.
func pathsOf(version *rules.Version) map[string]iostate.Path {
	paths := map[string]iostate.Path{}
	for key, value := range version.Rule.Values {
		paths[key] = value.Path
	}
	for _, rule := range version.Rule.Actions {
		for _, list := range slices.Concat(rule.Request, rule.Response) {
			for _, field := range list.Fields {
				paths[field.Path.Escaped()] = field.Path
			}
		}
	}
	return paths
}

// extentOf takes a wildcard in the path for the members that no list names.
func extentOf(grant *filter.Tree, path iostate.Path) extent {
	for _, step := range path {
		if step.Any {
			grant = grant.Others()
		} else {
			grant = grant.Member(step.Name)
		}
	}
	switch grant {
	case nil:
		return none
	case filter.Everything:
		return all
	}
	return part
}
