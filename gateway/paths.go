package gateway

import (
	"cmp"
	"net/url"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/call"
	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// pathRouters holds the PATH routes of each app that has any, by the version in the URL.
type pathRouters map[string]*[iostate.MaxVersion + 1]*pathNode

func newPathRouters(snapshot *rules.Snapshot) pathRouters {
	routers := pathRouters{}
	for _, app := range snapshot.Apps() {
		for version := range iostate.MaxVersion + 1 {
			if actions := app.Routed(version); actions != nil {
				routers[app.Name] = cmp.Or(routers[app.Name], new([iostate.MaxVersion + 1]*pathNode))
				routers[app.Name][version] = newPathRouter(actions)
			}
		}
	}
	return routers
}

// pathNode is one segment of the routes. It knows only where the parameters are:
// each template matches their names, and the text beside them, itself.
type pathNode struct {
	literal   map[string]*pathNode
	parameter *pathNode
	actions   []*rules.Action // whose PATH ends here
}

func newPathRouter(actions []*rules.Action) *pathNode {
	// More literal text is more specific: {name}.json before {name}.
	slices.SortStableFunc(actions, func(a, b *rules.Action) int { return len(b.Pattern()) - len(a.Pattern()) })
	root := &pathNode{}
	for _, action := range actions {
		node := root
		for segment := range strings.SplitSeq(action.Pattern(), "/") {
			node = node.add(segment)
		}
		node.actions = append(node.actions, action)
	}
	return root
}

func (n *pathNode) add(segment string) *pathNode {
	if strings.Contains(segment, "{") {
		n.parameter = cmp.Or(n.parameter, &pathNode{})
		return n.parameter
	}
	if n.literal == nil {
		n.literal = map[string]*pathNode{}
	}
	n.literal[segment] = cmp.Or(n.literal[segment], &pathNode{})
	return n.literal[segment]
}

// find returns the actions at a path. From the left, a literal segment wins over a parameter.
func (n *pathNode) find(path string) []*rules.Action {
	segment, rest, more := strings.Cut(path, "/")
	for _, next := range [...]*pathNode{n.literal[segment], n.parameter} {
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

// resolve points the exchange's call at the action of a URL, by its PATH or by its name.
func (x *exchange) resolve(u callURL) error {
	var tree *pathNode
	if routers := x.paths[u.name.App]; routers != nil && u.name.Version < len(routers) {
		tree = routers[u.name.Version]
	}
	plainErr := error(errNoSuchURL)
	if u.plain {
		plainErr = x.Resolve(x.call, u.name)
	}
	if tree == nil {
		return plainErr
	}
	path := iostate.Canonical(u.rest)
	matching := slices.DeleteFunc(slices.Clone(tree.find(path)), func(a *rules.Action) bool {
		_, ok := a.Rule.Route.Path.Match(path)
		return !ok
	})
	if len(matching) == 0 {
		return plainErr
	}
	matching = slices.DeleteFunc(matching, func(a *rules.Action) bool { return a.Pattern() != matching[0].Pattern() })
	if named := x.call.Action; plainErr == nil && named.Name == u.name.Action {
		switch order := slices.Compare(literals(matching[0].Pattern()), []int{1, 1, 0}[:strings.Count(path, "/")]); {
		case order < 0:
			return nil
		case order == 0 && !slices.Contains(matching, named):
			matching = append(matching, named)
		}
	}
	return x.chooseByMethod(u, matching, path)
}

// literals has a 1 for each segment that is not wholly a parameter.
func literals(pattern string) (marks []int) {
	for segment := range strings.SplitSeq(pattern[1:], "/") {
		if marks = append(marks, 1); segment == "{}" {
			marks[len(marks)-1] = 0
		}
	}
	return marks
}

// chooseByMethod picks among the actions that share a path.
func (x *exchange) chooseByMethod(u callURL, actions []*rules.Action, path string) error {
	method := methodName(x.ctx.Method())
	if x.isPreflight() {
		method = string(x.ctx.Request.Header.Peek("Access-Control-Request-Method"))
	}
	i := slices.IndexFunc(actions, func(a *rules.Action) bool { return a.Answers(method) })
	action := actions[max(i, 0)]
	if i < 0 && len(actions) > 1 && u.kind == rules.Call && !x.isPreflight() {
		var allowed []string
		for _, action := range actions {
			allowed = append(allowed, action.Allow())
		}
		x.group = action.Version.Controller.Group
		return call.WrongMethod(method, strings.Join(allowed, ", "))
	}
	var values []string
	if route := action.Rule.Route; route != nil {
		values, _ = route.Path.Match(path)
	}
	if values == nil && action == x.call.Action && action.Name == u.name.Action {
		return nil // its plain URL
	}
	c := x.call
	c.Target, c.Input.ID = call.Target{App: x.Rules.App(u.name.App), Action: action, Pinned: u.name.Version != 0}, ""
	for i, field := range action.Rule.Route.Path.Fields() {
		switch name := field.String(); {
		case !input.IsSegment(values[i]):
			return problem.Malformed.New(`the path's %s cannot be "." or ".."`, url.PathEscape(name))
		case name == "id":
			c.Input.ID = values[i]
		default:
			c.Input.Path = append(c.Input.Path, input.Field{Name: name, Value: values[i]})
		}
	}
	return nil
}
