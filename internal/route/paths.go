package route

import (
	"cmp"
	"net/url"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// node is one segment of the PATHs. It knows only where the parameters are:
// each template matches their names, and the text beside them, itself.
type node struct {
	literal   map[string]*node
	parameter *node
	actions   []*rules.Action // whose PATH ends here
}

func newTree(actions []*rules.Action) *node {
	// More literal text is more specific: {name}.json before {name}.
	slices.SortStableFunc(actions, func(a, b *rules.Action) int { return len(b.Pattern()) - len(a.Pattern()) })
	root := &node{}
	for _, action := range actions {
		at := root
		for segment := range strings.SplitSeq(action.Pattern(), "/") {
			at = at.add(segment)
		}
		at.actions = append(at.actions, action)
	}
	return root
}

func (n *node) add(segment string) *node {
	if strings.Contains(segment, "{") {
		n.parameter = cmp.Or(n.parameter, &node{})
		return n.parameter
	}
	if n.literal == nil {
		n.literal = map[string]*node{}
	}
	n.literal[segment] = cmp.Or(n.literal[segment], &node{})
	return n.literal[segment]
}

// find returns the actions at a path. From the left, a literal segment wins over a parameter.
func (n *node) find(path string) []*rules.Action {
	segment, rest, more := strings.Cut(path, "/")
	for _, next := range [...]*node{n.literal[segment], n.parameter} {
		switch {
		case next == nil:
		case !more && next.actions != nil:
			return next.actions
		case more:
			if actions := next.find(rest); actions != nil {
				return actions
			}
		}
	}
	return nil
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
	if namedErr == nil && named.Action.Name == u.Name.Action {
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
	for _, action := range tree.find(path) {
		values, ok := action.Rule.Route.Path.Match(path)
		if !ok || matches != nil && action.Pattern() != matches[0].Action.Pattern() {
			continue
		}
		m := Match{Target: Target{App: t.rules.App(u.Name.App), Action: action, Pinned: u.Name.Version != 0}}
		for i, field := range action.Rule.Route.Path.Fields() {
			if name := field.String(); name == "id" {
				m.ID = values[i]
			} else {
				m.Fields = append(m.Fields, Field{name, values[i]})
			}
		}
		matches = append(matches, m)
	}
	return matches
}

// compareWithPlain says which route wins: above zero the PATH, and below it the
// plain URL /controller/action/{id}. From the left, text wins over a parameter.
func compareWithPlain(pattern string) int {
	for i, segment := range strings.Split(pattern[1:], "/") {
		switch isParameter, isID := segment == "{}", i == 2; {
		case isParameter && !isID:
			return -1
		case isID && !isParameter:
			return 1
		}
	}
	return 0
}

// checkSegments refuses a parameter that is only a part of a segment here, and would be a step up as a whole one.
func (m Match) checkSegments() error {
	for _, field := range append(append(make([]Field, 0, 8), Field{"id", m.ID}), m.Fields...) {
		if field.Value != "" && !IsSegment(field.Value) {
			return problem.Malformed.New(`the path's %s cannot be "." or ".."`, url.PathEscape(field.Name))
		}
	}
	return nil
}
