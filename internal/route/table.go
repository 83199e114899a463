// Package route is the one table from a URL to an action, and back. It also
// parses the query. It knows nothing of callers, and does no I/O.
package route

import (
	"strings"
	"sync"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/lib/memo"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// Table holds the routes of one snapshot of the rules.
type Table struct {
	rules  *rules.Snapshot
	apps   map[string]configs.App
	mounts []*Mount                      // in the order in which they win
	paths  map[appVersion]*node[*routed] // only where some action has a PATH
	// catchAll is the action of every unknown path, or nil if those are refused.
	catchAll *rules.Action

	// Worked out when first needed, since most APIs need none of them.
	backends memo.Table[appVersion, []*Backend]
	shadows  func() map[string]*serverPaths
	taken    memo.Table[appAddress, *node[iostate.Template]]
	words    func() map[string]bool
}

type appVersion struct {
	app     string
	version int
}

// NewTable returns the routes of those rules, for those apps.
func NewTable(snapshot *rules.Snapshot, apps map[string]configs.App) *Table {
	t := &Table{rules: snapshot, apps: apps, mounts: newMounts(apps), paths: map[appVersion]*node[*routed]{}}
	t.shadows, t.words = sync.OnceValue(t.newShadows), sync.OnceValue(t.newWords)
	for _, app := range snapshot.Apps() {
		for version := range iostate.MaxVersion + 1 {
			if actions := app.Routed(version); actions != nil {
				t.paths[appVersion{app.Name, version}] = newTree(actions)
			}
		}
	}
	return t
}

// Name is an action as a caller names it.
type Name struct {
	App        string
	Version    int // 0 for the stable one
	Controller string
	Action     string // empty for the default one
	ID         string
}

// Target is an action that exists. The zero value is none.
type Target struct {
	App    *rules.App
	Action *rules.Action
	Pinned bool // the caller named the version
}

// String names the action as controller/action.
func (t Target) String() string {
	if t.Action == nil {
		return ""
	}
	return t.Controller().Name + "/" + t.Action.Name
}

// Controller returns the action's controller.
func (t Target) Controller() *rules.Controller { return t.Action.Version.Controller }

// Name returns the name by which the caller would reach the action under any rules.
func (t Target) Name() Name {
	name := Name{App: t.App.Name, Controller: t.Controller().Name, Action: t.Action.Name}
	if t.Pinned {
		name.Version = t.Action.Version.Number
	}
	return name
}

// Match is an action, with the fields that its name or its path holds.
type Match struct {
	Target
	ID     string  // decoded; empty if there is none
	Fields []Field // the other parameters of a PATH
}

// Field is a field that came by itself.
type Field struct {
	Name, Value string
	Segments    string // Value as it is escaped, if it is the rest of a path
}

// App returns the app of that name.
func (t *Table) App(name string) (*rules.App, error) {
	if app := t.rules.App(name); app != nil {
		return app, nil
	}
	return nil, problem.NotFound.New("there is no app %q", problem.Clip(name))
}

// Resolve returns the action of that name.
func (t *Table) Resolve(name Name) (Match, error) {
	app, err := t.App(name.App)
	if err != nil {
		return Match{}, err
	}
	controller := app.PublicController(name.Controller)
	if controller == nil {
		return Match{}, problem.NotFound.New("there is no controller %q", problem.Clip(name.Controller))
	}
	version := controller.PublicVersion(name.Version)
	if version == nil {
		return Match{}, problem.NotFound.New("%s has no version %d", controller.Name, name.Version)
	}
	action := version.Action(name.Action)
	if action == nil && name.ID == "" && strings.Trim(name.Action, "0123456789") == "" {
		action, name.ID = version.Default, name.Action
	}
	switch {
	case action == nil && name.Action == "":
		return Match{}, problem.NotFound.New("%s has no default action; name one", controller.Name)
	case action == nil:
		return Match{}, problem.NotFound.New("%s has no action %q", controller.Name, problem.Clip(name.Action))
	}
	return Match{Target: Target{App: app, Action: action, Pinned: name.Version != 0}, ID: name.ID}, nil
}

// ResolveInner returns the action that a link or a step names as controller[-version][/action[/id]].
// In the controller of the outer call, which may be none, the version is that call's.
func (t *Table) ResolveInner(app *rules.App, text string, outer Target) (Match, error) {
	parts := append(strings.SplitN(strings.Trim(text, "/"), "/", 3), "", "")
	name := Name{App: app.Name, Controller: parts[0], Action: parts[1], ID: parts[2]}
	if app.PublicController(name.Controller) == nil {
		name.Controller, name.Version = cutVersion(name.Controller)
	}
	if name.Version == 0 && outer.Pinned && name.Controller == outer.Controller().Name {
		name.Version = outer.Action.Version.Number
	}
	return t.Resolve(name)
}
