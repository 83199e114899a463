package console

import (
	"slices"

	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// rolesOf returns every role that the app's rules or groups name, with Anonymous last.
func rolesOf(app *rules.App) []string {
	var names []string
	for _, controller := range app.Controllers() {
		names = append(names, controller.Group.Roles...)
		for _, version := range controller.Versions() {
			for _, rule := range version.Rule.Actions {
				for _, role := range rule.NamedRoles() {
					names = append(names, role.Text)
				}
			}
		}
	}
	for _, shape := range app.Shapes.All() {
		for _, list := range shape.Lists {
			names = append(names, list.Role.Text)
		}
	}
	return rules.NewRoles(slices.DeleteFunc(names, func(name string) bool { return name == "*" || name == iostate.PermitAll })...).Names()
}

// chooseRoles returns the one role that the parameter "role" names, or all the roles if it is empty.
func chooseRoles(all []string, role string) ([]string, error) {
	switch {
	case role == "":
		return all, nil
	case !slices.Contains(all, role):
		return nil, problem.InvalidValue.New("the rules name no role %q", problem.Clip(role)).About("role")
	}
	return []string{role}, nil
}

var useNames = [...]string{rules.Call: "call", rules.Batch: "batch", rules.Chain: "chain", rules.Hook: "hook", rules.Tool: "tool"}

// usesOf names the ways in which a caller may use an action. Tools count only if they are served, and only in a stable version.
func usesOf(action *rules.Action, view *rules.View, withTools bool) []string {
	uses := []string{}
	if action.Rule.Internal {
		// The roles of an INTERNAL action count only where ALLOWED_BY names it.
		if view.Permits(rules.Call) {
			uses = append(uses, "parent")
		}
		return uses
	}
	withTools = withTools && action.Version == action.Version.Controller.Stable
	for kind, name := range useNames {
		if view.Permits(rules.Kind(kind)) && (withTools || rules.Kind(kind) != rules.Tool) {
			uses = append(uses, name)
		}
	}
	return uses
}
