package gateway

import (
	"cmp"
	"net/url"
	"slices"
	"strings"

	"github.com/fasthttp/router/radix"
	"github.com/valyala/fasthttp"

	"github.com/iogate/iogate/internal/call"
	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// The router gives up, rather than try a parameter, where a path ends inside a
// longer literal one. So every path is given a last segment that no caller can send.
const endOfPath = "/\x00"

// pathRouters holds the PATH routes of each app that has any, by the version in the URL.
type pathRouters map[string]*[iostate.MaxVersion + 1]*radix.Tree

func newPathRouters(snapshot *rules.Snapshot) pathRouters {
	routers := pathRouters{}
	for _, app := range snapshot.Apps() {
		for version := range iostate.MaxVersion + 1 {
			if actions := app.Routed(version); actions != nil {
				routers[app.Name] = cmp.Or(routers[app.Name], new([iostate.MaxVersion + 1]*radix.Tree))
				routers[app.Name][version] = newPathRouter(actions)
			}
		}
	}
	return routers
}

// newPathRouter registers only where the parameters are. Their names and the
// text beside them would clash in the router, so each template matches those itself.
func newPathRouter(actions []*rules.Action) *radix.Tree {
	byOutline := map[string][]*rules.Action{}
	for _, action := range actions {
		segments := strings.Split(action.Pattern(), "/")
		for i, segment := range segments {
			if strings.Contains(segment, "{") {
				segments[i] = "{p}"
			}
		}
		outline := strings.Join(segments, "/")
		byOutline[outline] = append(byOutline[outline], action)
	}
	tree := radix.New()
	for outline, candidates := range byOutline {
		// More literal text is more specific: {name}.json before {name}.
		slices.SortStableFunc(candidates, func(a, b *rules.Action) int { return len(b.Pattern()) - len(a.Pattern()) })
		tree.Add(outline+endOfPath, func(ctx *fasthttp.RequestCtx) { exchangeOf(ctx).candidates = candidates })
	}
	return tree
}

// resolve points the exchange's call at the action of a URL, by its PATH or by its name.
func (x *exchange) resolve(u callURL) error {
	var tree *radix.Tree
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
	if found, _ := tree.Get(path+endOfPath, nil); found != nil {
		found(x.ctx)
	}
	matching := slices.DeleteFunc(slices.Clone(x.candidates), func(a *rules.Action) bool {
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
