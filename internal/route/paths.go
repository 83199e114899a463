package route

import (
	"net/url"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

func newTree(actions []*rules.Action) *node[*rules.Action] {
	// More literal text is more specific: {name}.json before {name}.
	slices.SortStableFunc(actions, func(a, b *rules.Action) int { return len(b.Pattern()) - len(a.Pattern()) })
	root := &node[*rules.Action]{}
	for _, action := range actions {
		root.add(action.Pattern(), action)
	}
	return root
}

// Find returns the action of a URL, by its PATH or by its name. Where several
// share the URL, it is the one that answers the method. If none does, it is
// the first, and allow lists the methods of them all.
func (t *Table) Find(u URL, method string) (found Match, allow string, err error) {
	named, namedErr := Match{}, error(ErrNoSuchURL)
	if u.plain {
		named, namedErr = t.Resolve(u.Name)
	}
	matches := t.matchPaths(u)
	if matches == nil {
		return named, "", namedErr
	}
	// A PATH wins over the default action, unless it takes the rest of any path.
	if namedErr == nil && (named.Action.Name == u.Name.Action || matches[0].Action.Rule.Route.Path.TakesAll()) {
		switch order := compareWithPlain(matches[0].Action.Pattern()); {
		case order < 0:
			return named, "", nil
		case order == 0:
			matches = append(matches, named)
		}
	}
	i := slices.IndexFunc(matches, func(m Match) bool { return m.Action.Answers(method) })
	if i >= 0 {
		return matches[i], "", matches[i].checkSegments()
	}
	var allowed []string
	for _, m := range matches {
		if !slices.Contains(allowed, m.Action.Allow()) {
			allowed = append(allowed, m.Action.Allow())
		}
	}
	if len(allowed) > 1 {
		allow = strings.Join(allowed, ", ")
	}
	return matches[0], allow, matches[0].checkSegments()
}

// matchPaths returns the actions whose PATH fits the URL best.
func (t *Table) matchPaths(u URL) (matches []Match) {
	tree := t.paths[appVersion{u.Name.App, u.Name.Version}]
	if tree == nil {
		return nil
	}
	path := iostate.Canonical(u.rest)
	tree.find(path, func(actions []*rules.Action) bool {
		for _, action := range actions {
			values, ok := match(action.Rule.Route.Path, path, u.slash)
			if ok && (matches == nil || action.Pattern() == matches[0].Action.Pattern()) {
				matches = append(matches, t.newMatch(u, action, values))
			}
		}
		return matches != nil
	})
	return matches
}

// match matches a path that has lost any last slash. With that slash, the rest of a path may be empty, as for a folder's index.
func match(template iostate.Template, path string, hadSlash bool) ([]string, bool) {
	values, ok := template.Match(path)
	if !ok && template.HasRest() && (hadSlash || path == "") {
		return template.Match(path + "/")
	}
	return values, ok
}

func (t *Table) newMatch(u URL, action *rules.Action, values []string) Match {
	m, template := Match{Target: Target{App: t.rules.App(u.Name.App), Action: action, Pinned: u.Name.Version != 0}}, action.Rule.Route.Path
	for i, field := range template.Fields() {
		switch name := field.String(); {
		case i == len(values)-1 && template.HasRest():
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
	for i, segment := range strings.Split(pattern[1:], "/") {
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
