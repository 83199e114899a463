package ruletest

import (
	"fmt"
	"slices"

	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/rules"
)

// action is the unit of test coverage: one version of an action in one app.
type action struct {
	app *rules.App
	*rules.Action
}

func (a action) name() string { return route.Target{App: a.app, Action: a.Action}.String() }

// label returns the action's name for the report. It adds the version unless that is the stable version, and adds the
// app if withApp is true.
func (a action) label(withApp bool) string {
	label := a.name()
	if a.Version != a.Version.Controller.Stable {
		label += fmt.Sprintf(", version %d", a.Version.Number)
	}
	if a.Rule.Internal {
		label += ", internal"
	}
	if withApp {
		label += ", app " + a.app.Name
	}
	return label
}

func allActions(snapshot *rules.Snapshot) (all []action) {
	for _, app := range snapshot.Apps() {
		for _, controller := range app.Controllers() {
			for _, version := range controller.Versions() {
				for _, a := range version.AllActions() {
					all = append(all, action{app, a})
				}
			}
		}
	}
	return all
}

func allRoles(snapshot *rules.Snapshot) (roles []string) {
	for _, group := range snapshot.Groups() {
		roles = append(roles, group.Roles...)
	}
	slices.Sort(roles)
	return slices.Compact(roles)
}
