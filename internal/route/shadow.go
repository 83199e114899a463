package route

import (
	"net/url"
	"path"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/lib/address"
	"github.com/iogate/iogate/internal/lib/casefold"
	"github.com/iogate/iogate/internal/lib/collect"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// An UPSTREAM that takes the rest of a path covers paths that other actions serve with fewer
// fields. The routes keep a caller from those only while the path comes in its usual spelling, and
// not as a field. So such a call is also judged by where it would arrive.

// Shadowed reports whether a backend could take a path, which the target would send it, for that of a more specific action
// of any app, for that of any INTERNAL action with another UPSTREAM, or for one under another app's base.
func (t *Table) Shadowed(target Target, sent string) bool {
	own := BackendPaths(target.Action)[0]
	for _, at := range t.addresses(target.App, target.Controller()) {
		paths, pattern := t.shadows()[at.Server()], loosely(at.Base, own).Pattern()
		for _, reading := range pathReadings(at.Base + sent) {
			shadowed := paths.internal.find(reading, func(templates []iostate.Template) bool {
				return slices.ContainsFunc(templates, func(template iostate.Template) bool {
					_, ok := match(template, reading, true)
					return ok && template.Pattern() != pattern
				})
			})
			paths.public.find(reading, func(templates []iostate.Template) (fits bool) {
				for _, template := range templates {
					if _, ok := match(template, reading, true); ok {
						fits, shadowed = true, shadowed || template.Pattern() != pattern
					}
				}
				return fits
			})
			if shadowed {
				return true
			}
		}
	}
	return false
}

// LeadsToOtherAction reports whether a backend could take a path, which the target would send it, for that of a more specific
// action of any app. That happens if a parameter spells the other action's literal segment, as "export" does in /users/{id}.
func (t *Table) LeadsToOtherAction(target Target, sent string) bool {
	for _, at := range t.addresses(target.App, target.Controller()) {
		own := collect.Map(BackendPaths(target.Action), func(template iostate.Template) string {
			return withoutFormat(loosely(at.Base, template)).Pattern()
		})
		for _, reading := range cutReadings(at.Base + sent) {
			var fitting []iostate.Template
			t.shadows()[at.Server()].actions.find(reading, func(templates []iostate.Template) bool {
				fitting = slices.DeleteFunc(slices.Clone(templates), func(template iostate.Template) bool {
					_, ok := match(template, reading, true)
					return !ok
				})
				return len(fitting) > 0
			})
			if len(fitting) > 0 && !slices.ContainsFunc(fitting, func(template iostate.Template) bool { return slices.Contains(own, template.Pattern()) }) {
				return true
			}
		}
	}
	return false
}

// addresses returns those of a controller's backend. An app that is only mocked has a server of its own.
func (t *Table) addresses(app *rules.App, controller *rules.Controller) []address.Backend {
	settings := t.apps[app.Name]
	if urls := settings.Backend(controller.Name); len(urls) > 0 {
		return addressesOf(urls)
	}
	return []address.Backend{{Dial: app.Name}}
}

// anyPath is the template /{rest...}.
var anyPath = iostate.Template{{Text: "/"}, {Field: iostate.Path{{Name: "rest"}}, Rest: true}}

// serverPaths holds the paths that one backend server has.
type serverPaths struct {
	public   node[iostate.Template] // of the apps' bases, and of the actions that callers can reach
	internal node[iostate.Template] // of the actions with INTERNAL
	actions  node[iostate.Template] // of all the actions, without their format suffixes
}

// newShadows returns, for each server, the paths of all the actions and bases on it.
func (t *Table) newShadows() map[string]*serverPaths {
	trees := map[string]*serverPaths{}
	add := func(at address.Backend, template iostate.Template, isInternal bool) {
		if trees[at.Server()] == nil {
			trees[at.Server()] = &serverPaths{}
		}
		tree := &trees[at.Server()].public
		if template = loosely(at.Base, template); isInternal {
			tree, template = &trees[at.Server()].internal, withoutFormat(template)
		}
		tree.add(template.Pattern(), template)
	}
	bases := map[address.Backend]bool{}
	for _, app := range t.rules.Apps() {
		for _, controller := range app.Controllers() {
			for _, at := range t.addresses(app, controller) {
				bases[at] = true
				for _, action := range actionsOf(controller) {
					for _, template := range BackendPaths(action) {
						add(at, template, action.Rule.Internal)
						bare := withoutFormat(loosely(at.Base, template))
						trees[at.Server()].actions.add(bare.Pattern(), bare)
					}
				}
			}
		}
	}
	for at := range bases {
		if at.Base != "" {
			add(at, anyPath, false)
		}
	}
	return trees
}

func actionsOf(controller *rules.Controller) (all []*rules.Action) {
	for _, version := range controller.Versions() {
		all = append(all, version.AllActions()...)
	}
	return all
}

// loosely returns a template under a base, in lower case.
func loosely(base string, template iostate.Template) iostate.Template {
	template = slices.Clone(template)
	if len(template) == 0 {
		template = iostate.Template{{}}
	}
	template[0].Text = base + template[0].Text
	for i := range template {
		template[i].Text = lowerPath(template[i].Text)
	}
	return template
}

func lowerPath(escaped string) string {
	segments := strings.Split(escaped, "/")
	for i, segment := range segments {
		if plain, err := url.PathUnescape(segment); err == nil {
			segments[i] = url.PathEscape(casefold.String(plain))
		}
	}
	return strings.Join(segments, "/")
}

// formatSuffixes are those that Rails and Django REST framework take off a path.
var formatSuffixes = []string{".json", ".api", ".xml", ".csv"}

// withoutFormat takes a format suffix off a template, so that /users/{id}.json also stands for /users/1 and /users/1.xml.
func withoutFormat(template iostate.Template) iostate.Template {
	last := template[len(template)-1]
	suffix := path.Ext(last.Text)
	if last.Field != nil || !slices.Contains(formatSuffixes, suffix) {
		return template
	}
	bare := slices.Clone(template[:len(template)-1])
	if last.Text = strings.TrimSuffix(strings.TrimSuffix(last.Text, suffix), "/"); last.Text != "" || len(bare) == 0 {
		bare = append(bare, last)
	}
	return bare
}

var toSlashes = strings.NewReplacer("%2F", "/", "%5C", "/")

// pathReadings returns the paths that backends find in one. Some ignore letter case, decode before they split,
// take a backslash for a slash, skip empty segments, or drop what follows a semicolon.
func pathReadings(sent string) (readings []string) {
	sent = lowerPath(sent)
	for _, reading := range []string{sent, toSlashes.Replace(sent)} {
		segments := strings.Split(reading, "/")
		for i, segment := range segments {
			segment, _, _ = strings.Cut(segment, "%3B")
			plain, _ := url.PathUnescape(segment)
			segments[i] = url.PathEscape(strings.TrimFunc(plain, func(r rune) bool { return r <= ' ' }))
		}
		for _, reading := range []string{reading, path.Clean(strings.Join(segments, "/"))} {
			reading = strings.TrimSuffix(reading, "/")
			readings = append(readings, reading)
			if suffix := path.Ext(reading); slices.Contains(formatSuffixes, suffix) {
				readings = append(readings, strings.TrimSuffix(strings.TrimSuffix(reading, suffix), "/"))
			}
		}
	}
	slices.Sort(readings)
	return slices.Compact(readings)
}
