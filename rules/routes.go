package rules

import (
	"maps"
	"slices"
	"strings"

	"github.com/iogate/iogate/iostate"
)

// Pattern returns the action's PATH with each parameter as {}, so that two which take the same URLs are equal.
func (a *Action) Pattern() string { return a.Rule.Route.Path.Pattern() }

// Routed returns the actions with a PATH that a URL naming that version (0 for none) can reach.
func (a *App) Routed(version int) []*Action { return routed(a.controllers, version) }

func routed(controllers map[string]*Controller, number int) []*Action {
	var actions []*Action
	for _, name := range slices.Sorted(maps.Keys(controllers)) {
		if version := controllers[name].Version(number); version != nil {
			actions = append(actions, slices.DeleteFunc(version.Actions(), func(a *Action) bool { return a.Rule.Route == nil })...)
		}
	}
	return actions
}

// checkRoutes refuses two actions that would answer the same method at the same path.
func (c *compiler) checkRoutes(controllers map[string]*Controller) {
	for number := range iostate.MaxVersion + 1 {
		byPattern := map[string][]*Action{}
		for _, action := range routed(controllers, number) {
			pattern := action.Pattern()
			for _, other := range append(plainAt(controllers, number, pattern), byPattern[pattern]...) {
				if i := slices.IndexFunc(action.Rule.Methods, other.Answers); i >= 0 && other != action {
					c.Errorf(action.Rule.Route.At, "%s %s is already served by the action %q at %s",
						action.Rule.Methods[i], action.Rule.Route.Path, other.Name, other.Rule.Name.At)
				}
			}
			byPattern[pattern] = append(byPattern[pattern], action)
		}
	}
}

// plainAt returns the action, if any, whose plain URL has that pattern.
func plainAt(controllers map[string]*Controller, number int, pattern string) []*Action {
	segments := strings.Split(strings.TrimSuffix(pattern, "/{}"), "/")
	if len(segments) != 3 || controllers[segments[1]] == nil {
		return nil
	}
	if version := controllers[segments[1]].Version(number); version != nil && version.Action(segments[2]) != nil {
		return []*Action{version.Action(segments[2])}
	}
	return nil
}
