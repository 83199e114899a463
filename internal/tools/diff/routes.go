package diff

import (
	"fmt"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// A specific route shadows a general one, so removing or moving an action can open its paths to the callers of another.
// This file makes a sample of the paths that two routes share, and asks each side's real route table about it.

// endpoint is an action at one of its paths, at the gateway or at the backend.
type endpoint struct {
	action *rules.Action
	path   pattern
}

func (e endpoint) key() string {
	return fmt.Sprintf("%q %q %q %q %t", e.action.Version.Controller.Name, e.action.Name, e.action.Rule.Methods, e.path, e.action.Rule.Internal)
}

// onlyIn returns the endpoints of the first list that the second lacks.
func onlyIn(endpoints, others []endpoint) []endpoint {
	known := map[string]bool{}
	for _, e := range others {
		known[e.key()] = true
	}
	return slices.DeleteFunc(slices.Clone(endpoints), func(e endpoint) bool { return known[e.key()] })
}

// withID returns an action at a path, and at that path with an id after it.
func withID(action *rules.Action, path string) []endpoint {
	return []endpoint{{action, newPattern(path)}, {action, newPattern(path + "/" + parameter)}}
}

// gatewayEndpoints returns those of the URLs that name a version, or none if the number is 0.
func gatewayEndpoints(app *rules.App, number int) (all []endpoint) {
	for _, controller := range app.Controllers() {
		version := controller.Version(number)
		if version == nil {
			continue
		}
		for _, action := range version.Actions() {
			if action.Rule.Route != nil {
				all = append(all, endpoint{action, newPattern(action.Pattern())})
			}
			all = append(all, withID(action, route.PlainPath(action, ""))...)
			if action == version.Default {
				all = append(all, withID(action, iostate.Canonical("/"+controller.Name))...)
			}
		}
	}
	return all
}

// backendEndpoints returns the paths that the actions of every version call, those with INTERNAL included.
func backendEndpoints(app *rules.App) (all []endpoint) {
	for _, controller := range app.Controllers() {
		for _, version := range controller.Versions() {
			for _, action := range version.AllActions() {
				if mapping := action.Rule.Upstream; mapping != nil {
					all = append(all, endpoint{action, newPattern(mapping.Path.Pattern())})
				} else {
					all = append(all, withID(action, route.PlainPath(action, ""))...)
				}
			}
		}
	}
	return all
}

// find returns the action that answers a path after the app's root, or nil.
func (s *side) find(number int, method, path string) *rules.Action {
	root := "/v" + s.app.Name
	if number != 0 {
		root = fmt.Sprint(root, "-", number)
	}
	url, err := s.routes.Parse(root+path, nil)
	if err != nil {
		return nil
	}
	match, _, err := s.routes.Find(url, method)
	if err != nil {
		return nil
	}
	return match.Action
}

// twin returns the side's action that has the same controller and name as another, in a version of that number, or nil.
func (s *side) twin(action *rules.Action, number int) *rules.Action {
	if version := versionOf(s.app.Controller(action.Version.Controller.Name), number); version != nil {
		return version.Action(action.Name)
	}
	return nil
}

func placeOf(action *rules.Action) Place {
	return Place{Controller: action.Version.Controller.Name, Version: action.Version.Number, Action: action.Name}
}

// rerouting is one action that takes over URLs from another, for one method.
type rerouting struct {
	from, to *rules.Action
	method   string
}

// reroutedURLs reports the URLs at which one action refused a caller, and another now serves it: one for each rerouting.
// It leaves out new actions, which are exposures already.
func (c *comparison) reroutedURLs() {
	known := map[rerouting]bool{}
	for number := range iostate.MaxVersion + 1 {
		before, after := gatewayEndpoints(c.before.app, number), gatewayEndpoints(c.after.app, number)
		lost := onlyIn(before, after)
		after = slices.DeleteFunc(after, func(e endpoint) bool { return !c.serves(e.action.Version) || c.before.twin(e.action, number) == nil })
		for _, pairing := range [][2][]endpoint{{lost, after}, {before, onlyIn(after, before)}} {
			for _, old := range pairing[0] {
				for _, next := range pairing[1] {
					for _, path := range sharedPaths(old.path, next.path) {
						c.reroutedURL(number, path, next.action, known)
					}
				}
			}
		}
	}
}

func (c *comparison) reroutedURL(number int, path string, action *rules.Action, known map[rerouting]bool) {
	for _, method := range action.Rule.Methods {
		former := c.before.find(number, method, path)
		move := rerouting{former, action, method}
		if former == nil || former == c.before.twin(action, number) || known[move] || c.after.find(number, method, path) != action {
			continue
		}
		known[move] = true
		refused := slices.DeleteFunc(callers(action), func(roles RoleSet) bool {
			return former.Answers(method) && c.serves(former.Version) && roles.mayCall(former)
		})
		c.report(placeOf(action), refused, Change{
			Kind: Exposure, Message: "now reaches it at a URL where another action refused the call:",
			Detail: method + " " + showSample(path), Position: action.Rule.Name.At,
		})
	}
}

// unshadowedPaths reports each path of the backend that an UPSTREAM ending in {name...} now reaches,
// since the more specific or INTERNAL action that kept it from that path is gone or has moved.
func (c *comparison) unshadowedPaths() {
	after := backendEndpoints(c.after.app)
	lost := onlyIn(backendEndpoints(c.before.app), after)
	for _, general := range after {
		is, was := general.action, c.before.twin(general.action, general.action.Version.Number)
		if was == nil || is.Rule.Internal || !takesRest(was) || !takesRest(is) || !c.serves(is.Version) {
			continue
		}
		for _, specific := range lost {
			opened := func(path string) bool {
				_, fits := is.Rule.Upstream.Path.Match(path)
				return fits && c.before.routes.Shadowed(route.Target{App: c.before.app, Action: was}, path) &&
					!c.after.routes.Shadowed(route.Target{App: c.after.app, Action: is}, path)
			}
			if slices.ContainsFunc(sharedPaths(specific.path, general.path), opened) {
				c.report(placeOf(is), callers(is), Change{
					Kind: Exposure, Message: "now reaches a path of the backend that another action shadowed:",
					Detail: strings.Join(specific.path, "/"), Position: is.Rule.Upstream.At,
				})
			}
		}
	}
}

func takesRest(action *rules.Action) bool {
	return action.Rule.Upstream != nil && action.Rule.Upstream.Path.HasRest()
}
