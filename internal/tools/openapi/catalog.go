package openapi

import (
	"slices"
	"strings"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/lists"
	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// maxSummaryLength limits the description in an ActionSummary, in characters.
const maxSummaryLength = 200

// Catalog describes to the web console the actions that one reader may call. It has the same actions and fields as the reader's
// OpenAPI document, but works out only those that are asked for.
type Catalog struct {
	exporter *exporter
	app      *rules.App
	version  int
	routes   *route.Table
	host     []byte
}

// NewCatalog returns the reader's catalog of one version of an app. Version 0 takes each controller at its stable version.
// host is the host that the reader sends its calls to, which decides whether a mount leads to the app.
func NewCatalog(config *configs.Config, routes *route.Table, host []byte, app *rules.App, version int, reader Reader) Catalog {
	return Catalog{&exporter{Reader: reader, config: config, app: config.App(app.Name), isForConsole: true}, app, version, routes, host}
}

// Operation is one method of an action that the reader may call.
type Operation struct {
	action *rules.Action
	method string
}

func (o Operation) name() string { return route.Target{Action: o.action}.String() }

// ActionSummary describes an Operation in a list.
type ActionSummary struct {
	Name        string `json:"name"`
	Method      string `json:"method"`
	Path        string `json:"path"`
	Description string `json:"description,omitempty"`
}

// Search returns the operations in whose name, method, path or description each of the lower-case words occurs, in any letter case.
func (c Catalog) Search(words []string) (found []Operation) {
	for _, controller := range c.app.Controllers() {
		for _, action := range c.exporter.actions(controller.Version(c.version)) {
			for _, method := range action.Rule.Methods {
				if op := (Operation{action, method}); c.matches(op, words) {
					found = append(found, op)
				}
			}
		}
	}
	return found
}

func (c Catalog) matches(op Operation, words []string) bool {
	if len(words) == 0 {
		return true
	}
	words = missingFrom(op.name()+" "+op.method+" "+op.action.Rule.Description, words)
	if len(words) == 0 {
		return true
	}
	// The reader's own path may depend on the reader's field lists, which are costly to compile for every action. So first
	// rule out the actions for which no possible path has the words.
	possible := c.pathOf(plainRoute(op.action, true))
	if own := op.action.Rule.Route; own != nil {
		possible += " " + c.pathOf(own.Path)
	}
	return len(missingFrom(possible, words)) == 0 && len(missingFrom(c.pathOf(c.routeOf(op)), words)) == 0
}

// missingFrom returns those of the lower-case words that the text does not contain.
func missingFrom(text string, words []string) []string {
	text = strings.ToLower(text)
	return slices.DeleteFunc(slices.Clone(words), func(word string) bool { return strings.Contains(text, word) })
}

// Find returns the operation with that "controller/action" name and that method. An empty method stands for the action's first.
func (c Catalog) Find(name, method string) (op Operation, found bool) {
	controllerName, actionName, _ := strings.Cut(name, "/")
	controller := c.app.PublicController(controllerName)
	if controller == nil {
		return op, false
	}
	for _, action := range c.exporter.actions(controller.Version(c.version)) {
		for _, own := range action.Rule.Methods {
			if action.Name == actionName && (method == own || method == "") {
				return Operation{action, own}, true
			}
		}
	}
	return op, false
}

// Summary describes an operation, with only the first line of its description.
func (c Catalog) Summary(op Operation) ActionSummary {
	firstLine, _, _ := strings.Cut(strings.TrimSpace(op.action.Rule.Description), "\n")
	return ActionSummary{op.name(), op.method, c.pathOf(c.routeOf(op)), shortened(firstLine, maxSummaryLength)}
}

// routeOf returns the reader's route to an operation. Of two routes, it returns the one with an id.
func (c Catalog) routeOf(op Operation) template {
	if own := op.action.Rule.Route; own != nil && c.listsOutright(op.action, own.Path.Fields()) {
		return own.Path
	}
	routes := c.exporter.endpoint(op.action).routes(op.method)
	return routes[len(routes)-1]
}

// listsOutright reports whether each field has a plain entry in one of the reader's REQUEST lists, so that the reader may certainly
// send it. This is the usual case for the parameters of a PATH, and spares a search from compiling every action's lists and shapes.
func (c Catalog) listsOutright(action *rules.Action, fields []iostate.Path) bool {
	var entries []iostate.Field
	for _, lender := range action.Rights(c.exporter.Roles).Lenders {
		for _, list := range action.Rule.Request {
			if lists.Holds(lender.Roles, list) {
				entries = append(entries, list.Fields...)
			}
		}
	}
	return !slices.ContainsFunc(fields, func(path iostate.Path) bool {
		return !slices.ContainsFunc(entries, func(entry iostate.Field) bool {
			return entry.IsPlain() && !entry.Excluded && slices.Equal(entry.Path, path)
		})
	})
}

// pathOf returns the path at which the reader calls a route. It is under one of the app's mounts if that leads to the app from the
// reader's host. A mount cannot name a version, and another app's mount may take precedence.
func (c Catalog) pathOf(t template) string {
	if c.version == 0 {
		for _, mount := range c.exporter.app.Mount {
			path := pathAt(route.MountPath(mount), t)
			if u, err := c.routes.Parse(path, c.host); err == nil && u.Mount != nil && u.Name.App == c.app.Name && u.Mount.Path == route.MountPath(mount) {
				return c.exporter.Prefix + path
			}
		}
	}
	return c.exporter.Prefix + pathAt(iostate.Canonical(route.Root(c.app.Name, c.version)), t)
}

// shortened cuts a text after a number of characters, and marks the cut.
func shortened(text string, limit int) string {
	for i := range text {
		if limit--; limit < 0 {
			return text[:i] + "…"
		}
	}
	return text
}
