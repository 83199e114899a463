package console

import (
	"slices"

	"github.com/iogate/iogate/internal/lib/collect"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// Controllers is the answer of controllers.json.
type Controllers struct {
	Controllers []ControllerSummary `json:"controllers"`
	// Roles holds every role that the app's rules and network groups name.
	Roles []string `json:"roles"`
}

// A ControllerSummary is what the console needs to offer a controller's grids.
type ControllerSummary struct {
	Name string `json:"name"`
	// Versions has the stable version first, and then the others from the newest.
	Versions []int `json:"versions"`
	// Actions is the number of actions in the stable version, with the internal ones.
	Actions int `json:"actions"`
}

// ListControllers returns the controllers of an app, sorted by name.
func ListControllers(app *rules.App) Controllers {
	list := Controllers{Controllers: []ControllerSummary{}, Roles: rolesOf(app)}
	for _, controller := range app.Controllers() {
		versions := collect.Map(stableFirst(controller), func(version *rules.Version) int { return version.Number })
		list.Controllers = append(list.Controllers, ControllerSummary{controller.Name, versions, len(controller.Stable.Rule.Actions)})
	}
	return list
}

// stableFirst returns a controller's stable version, and then its other versions from the newest.
func stableFirst(controller *rules.Controller) []*rules.Version {
	versions := append(controller.Versions(), controller.Stable)
	slices.Reverse(versions)
	return collect.Distinct(versions)
}

// actionsInFileOrder returns all the actions of a version, with the internal ones.
func actionsInFileOrder(version *rules.Version) []*rules.Action {
	return collect.Map(version.Rule.Actions, func(rule *iostate.Action) *rules.Action { return version.AnyAction(rule.Name.Text) })
}

// routeOf returns an action's PATH, or "" if it has none.
func routeOf(rule *iostate.Action) string {
	if rule.Route == nil {
		return ""
	}
	return rule.Route.Path.String()
}
