package route

import (
	"cmp"
	"net/url"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/lib/collect"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// routed is an action with a PATH, and what every call would otherwise work out from that.
type routed struct {
	action       *rules.Action
	pattern      string
	fields       []string
	againstPlain int // see compareWithPlain
}

func newTree(actions []*rules.Action) *node[*routed] {
	// More literal text is more specific: {name}.json before {name}.
	slices.SortStableFunc(actions, func(a, b *rules.Action) int { return len(b.Pattern()) - len(a.Pattern()) })
	root := &node[*routed]{}
	for _, action := range actions {
		r := &routed{action: action, pattern: action.Pattern(), againstPlain: compareWithPlain(action.Pattern())}
		r.fields = collect.Map(action.Rule.Route.Path.Fields(), iostate.Path.String)
		root.add(r.pattern, r)
	}
	return root
}

// Find returns the action of a URL, by its PATH or by its name. Where several
// share the URL, it is the one that answers the method. If none does, it is
// the first, and allow lists the methods of them all.
func (t *Table) Find(u URL, method string) (found Match, allow string, err error) {
	matches, best := t.matchPaths(make([]Match, 0, 4), u)
	switch {
	case best == nil && u.plain:
		found, err = t.Resolve(u.Name)
		return found, "", err
	case best == nil && t.isMounted(u.Name.App):
		return Match{}, "", noSuchPath(u.rest)
	case best == nil:
		return Match{}, "", ErrNoSuchURL
	case u.plain && best.againstPlain <= 0 && matches[0].App.PublicController(u.Name.Controller) != nil:
		// A PATH wins over the default action, unless it takes the rest of any path.
		named, err := t.Resolve(u.Name)
		if err == nil && (named.Action.Name == u.Name.Action || best.action.Rule.Route.Path.TakesAll()) {
			if best.againstPlain < 0 {
				return named, "", nil
			}
			matches = append(matches, named)
		}
	}
	i := slices.IndexFunc(matches, func(m Match) bool { return m.Action.Answers(method) })
	if i >= 0 {
		return matches[i], "", matches[i].checkSegments()
	}
	allowed := collect.Distinct(collect.Map(matches, func(m Match) string { return m.Action.Allow() }))
	if len(allowed) > 1 {
		allow = strings.Join(allowed, ", ")
	}
	return matches[0], allow, matches[0].checkSegments()
}

// matchPaths appends the actions whose PATH fits the URL best, and returns the first of those too.
func (t *Table) matchPaths(matches []Match, u URL) (_ []Match, best *routed) {
	tree := t.paths[appVersion{u.Name.App, u.Name.Version}]
	if tree == nil {
		return nil, nil
	}
	path := iostate.Canonical(u.rest)
	tree.find(path, func(candidates []*routed) bool {
		for _, r := range candidates {
			if best != nil && r.pattern != best.pattern {
				continue
			}
			if values, ok := match(r.action.Rule.Route.Path, path, u.slash); ok {
				matches, best = append(matches, t.newMatch(u, r, values)), cmp.Or(best, r)
			}
		}
		return best != nil
	})
	return matches, best
}

// match matches a path that has lost any last slash. With that slash, the rest of a path may be empty, as for a folder's index.
func match(template iostate.Template, path string, hadSlash bool) ([]string, bool) {
	values, ok := template.Match(path)
	if !ok && template.HasRest() && (hadSlash || path == "") {
		return template.Match(path + "/")
	}
	return values, ok
}

func (t *Table) newMatch(u URL, r *routed, values []string) Match {
	m := Match{Target: Target{App: t.rules.App(u.Name.App), Action: r.action, Pinned: u.Name.Version != 0}}
	for i, name := range r.fields {
		switch {
		case i == len(values)-1 && r.action.Rule.Route.Path.HasRest():
			segments := values[i]
			if u.slash && segments != "" {
				segments += "/"
			}
			value, _ := url.PathUnescape(segments) // it is canonical
			m.Fields = append(m.Fields, Field{Name: name, Value: value, Segments: segments})
		case name == "id":
			m.ID = values[i]
		default:
			m.Fields = append(m.Fields, Field{Name: name, Value: values[i]})
		}
	}
	return m
}

// compareWithPlain says which route wins: above zero the PATH, and below it the
// plain URL /controller/action/{id}. From the left, text wins over a parameter.
func compareWithPlain(pattern string) int {
	for i, segment := range strings.Split(strings.TrimPrefix(pattern, "/"), "/") {
		switch isParameter, isID := segment == "{}", i == 2; {
		case isParameter && !isID, segment == restSegment:
			return -1
		case isID && !isParameter:
			return 1
		}
	}
	return 0
}

// checkSegments refuses a parameter that is only a part of a segment here, and would be a step up as a whole one.
func (m Match) checkSegments() error {
	for _, field := range append(append(make([]Field, 0, 8), Field{Name: "id", Value: m.ID}), m.Fields...) {
		if field.Value != "" && !IsSegment(field.Value) {
			return problem.Malformed.New(`the path's %s cannot be "." or ".."`, url.PathEscape(field.Name))
		}
	}
	return nil
}
