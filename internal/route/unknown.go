package route

import (
	"path"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/lib/address"
	"github.com/iogate/iogate/internal/lib/escape"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// An unknown path is one under a mount that no action serves. With enforce.unknownPaths: pass, the app's main backend gets it as it is.
// No rule filters such a call, so it must never arrive at an endpoint that an action describes.

// PassUnknownPaths makes Unknown find a target. Call it before the table is shared.
func (t *Table) PassUnknownPaths() { t.catchAll = t.rules.NewCatchAll() }

// Unknown returns the target that forwards a URL for which Find has no action. It reports false if the URL stays refused.
// The target's call must still pass UnknownPath.
func (t *Table) Unknown(u URL) (Target, bool) {
	if !t.PassesUnknownPaths(u.Mount) {
		return Target{}, false
	}
	return Target{App: t.rules.App(u.Mount.app), Action: t.catchAll}, true
}

// PassesUnknownPaths reports whether the unknown paths under a mount, which may be nil, are forwarded.
func (t *Table) PassesUnknownPaths(mount *Mount) bool {
	return t.catchAll != nil && mount != nil && t.rules.App(mount.app) != nil && !t.apps[mount.app].RoutesByFields()
}

// UnknownPath returns the target of a caller's unknown path, and the path that the backend gets, without the backend's base path. It fails
// if the path is not unknown: if any version of any action serves it, or if the backend could take it for an action's or another app's.
func (t *Table) UnknownPath(callersPath string, host []byte) (_ Target, sent string, _ error) {
	u, err := t.Parse(callersPath, host)
	if err != nil {
		return Target{}, "", err
	}
	sent = u.rest
	if u.slash || sent == "" {
		sent += "/"
	}
	// The path keeps its spelling, except for the bytes that no URL may hold. A backend could take "#" for the end of the path.
	sent = string(escape.Append(nil, sent, func(c byte) bool { return escape.Invisible(c) || strings.IndexByte(`#\"<>`, c) >= 0 }))
	target, passes := t.Unknown(u)
	if !passes || t.isServed(u) || t.mayReachAction(target, sent) {
		return Target{}, "", noSuchPath(u.rest)
	}
	return target, sent, nil
}

// isServed reports whether the URL leads to an action in any version of the rules.
func (t *Table) isServed(u URL) bool {
	for u.Name.Version = range iostate.MaxVersion + 1 {
		if match, _, _ := t.Find(u, ""); match.Action != nil {
			return true
		}
	}
	return false
}

// mayReachAction is like Shadowed for the catch-all action, which no other action is less specific than.
func (t *Table) mayReachAction(target Target, sent string) bool {
	for _, at := range t.addresses(target.App, target.Controller()) {
		taken := t.taken.Get(appAddress{target.App, at}, func() *node[iostate.Template] { return t.newTaken(target.App, at) })
		base := lowerPath(at.Base) + "/"
		for _, reading := range cutReadings(at.Base + sent) {
			fits := func(template iostate.Template) bool {
				_, ok := match(template, reading, true)
				return ok
			}
			isTaken := func(templates []iostate.Template) bool { return slices.ContainsFunc(templates, fits) }
			if !strings.HasPrefix(reading+"/", base) || taken.find(reading, isTaken) {
				return true
			}
			// Rails takes any suffix for a format, so /issues.atom and /issues.pdf both run the code of /issues.
			if reading = strings.TrimSuffix(strings.TrimSuffix(reading, path.Ext(reading)), "/"); taken.find(reading, isTaken) {
				return true
			}
		}
	}
	return false
}

// cutReadings is pathReadings, with the readings of the backends that end a path at its first semicolon or zero byte.
func cutReadings(sent string) []string {
	readings := pathReadings(sent)
	for _, end := range [...]string{";", "%00"} {
		if before, _, found := strings.Cut(sent, end); found {
			readings = append(readings, pathReadings(before)...)
		}
	}
	return readings
}

// appAddress is one address of an app's main backend.
type appAddress struct {
	app *rules.App
	at  address.Backend
}

// newTaken returns the paths on a server to which an app may not forward an unknown path. Those are the paths that any app's actions
// call there, the other apps' bases, and both the PATH and the UPSTREAM of the app's own actions, whichever backend serves them.
func (t *Table) newTaken(own *rules.App, at address.Backend) *node[iostate.Template] {
	taken, ownBase := &node[iostate.Template]{}, lowerPath(at.Base)+"/"
	add := func(base string, template iostate.Template) {
		template = withoutFormat(loosely(base, template))
		// A template such as /{rest...} that spans this app's base does not serve the paths under that base; see Shadowed.
		start, takesRest := strings.CutSuffix(template.Pattern(), restSegment)
		if !takesRest || len(start) >= len(ownBase) || !strings.HasPrefix(ownBase, start) {
			taken.add(template.Pattern(), template)
		}
	}
	basesHere := func(app *rules.App, controller *rules.Controller) (bases []string) {
		for _, other := range t.addresses(app, controller) {
			if other.Server() == at.Server() {
				bases = append(bases, other.Base)
			}
		}
		return bases
	}
	for _, app := range t.rules.Apps() {
		for _, controller := range append(app.Controllers(), t.catchAll.Version.Controller) {
			bases := basesHere(app, controller)
			for _, base := range bases {
				if lowerPath(base)+"/" != ownBase || t.apps[app.Name].RoutesByFields() {
					add(base, anyPath)
				}
			}
			if app == own {
				bases = append(bases, at.Base)
			}
			for _, action := range slices.DeleteFunc(actionsOf(controller), (*rules.Action).IsCatchAll) {
				for _, base := range bases {
					for _, template := range BackendPaths(action) {
						add(base, template)
					}
				}
				if route := action.Rule.Route; route != nil && app == own {
					add(at.Base, route.Path)
				}
			}
		}
	}
	return taken
}
