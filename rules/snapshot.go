// Package rules compiles IO State files into an immutable snapshot, and makes
// every access decision. It does no I/O. Nothing that a snapshot hands out may
// be changed, and all of it is safe for concurrent use.
package rules

import (
	"cmp"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/iogate/iogate/iostate"
)

// Snapshot is the compiled rules of every app.
type Snapshot struct {
	// DefaultGroup is the group of the controllers that name none.
	DefaultGroup *Group

	apps   map[string]*App
	groups map[string]*Group
}

// App returns the app of that name, or nil.
func (s *Snapshot) App(name string) *App { return s.apps[name] }

// Apps returns the apps, sorted by name.
func (s *Snapshot) Apps() []*App { return sortedValues(s.apps) }

// Groups returns the network groups, sorted by name.
func (s *Snapshot) Groups() []*Group { return sortedValues(s.groups) }

// App is one version of the backend application.
type App struct {
	Name   string
	Shapes *Shapes
	// Relationships is nil unless the app's rules have ALLOWED_BY, CLAIMS or a LOOKUP on a read.
	Relationships *Relationships
	controllers   map[string]*Controller
	shapeMarks    func() map[string]Marks
}

// Controller returns the controller of that name, or nil.
func (a *App) Controller(name string) *Controller { return a.controllers[name] }

// PublicController is Controller for a name that a caller gave. It does not find a controller whose actions are all INTERNAL.
func (a *App) PublicController(name string) *Controller {
	if controller := a.controllers[name]; controller != nil && !controller.isInternal {
		return controller
	}
	return nil
}

// Controllers returns the controllers, sorted by name.
func (a *App) Controllers() []*Controller { return sortedValues(a.controllers) }

// FindAction returns the action that is named "controller/action" in a version, even if it is internal.
// It returns nil if there is no such action, or if a is nil. It is for reports, and must not be used to route a caller's request.
func (a *App) FindAction(name string, version int) *Action {
	controllerName, actionName, _ := strings.Cut(name, "/")
	if a == nil || a.Controller(controllerName) == nil {
		return nil
	}
	if found := a.Controller(controllerName).Version(version); found != nil {
		return found.AnyAction(actionName)
	}
	return nil
}

// Controller is one rule file.
type Controller struct {
	Name     string
	File     string
	Group    *Group
	Stable   *Version
	versions [iostate.MaxVersion + 1]*Version

	isInternal bool // it has actions, and all of them are INTERNAL
}

// Version returns the version of that number, or nil. 0 is the stable one.
func (c *Controller) Version(number int) *Version {
	switch {
	case number == 0:
		return c.Stable
	case number < 0 || number > iostate.MaxVersion:
		return nil
	}
	return c.versions[number]
}

// PublicVersion is Version for a number that a caller gave. It does not find a version whose actions are all INTERNAL,
// unless that is the stable version, which every controller has.
func (c *Controller) PublicVersion(number int) *Version {
	if version := c.Version(number); version == c.Stable || version != nil && !version.isInternal() {
		return version
	}
	return nil
}

// Versions returns the versions, in order.
func (c *Controller) Versions() []*Version {
	return slices.DeleteFunc(slices.Clone(c.versions[:]), func(v *Version) bool { return v == nil })
}

// Version is one IO State version of a controller.
type Version struct {
	Controller  *Controller
	Number      int
	Default     *Action              // or nil
	Deprecation *iostate.Deprecation // or nil
	Types       *Types
	Limits      *Limits
	Shapes      *Shapes          // its app's
	Rule        *iostate.Version // as the file has it
	// Relationships is that of the version's app.
	Relationships *Relationships

	links       *valueLinks
	actions     map[string]*Action // those that callers can reach
	internal    map[string]*Action // those with INTERNAL
	listsDecide bool               // see Settings
}

// Action returns the action of that name, or nil. It does not find an action with INTERNAL.
func (v *Version) Action(name string) *Action { return v.actions[name] }

// Actions returns the actions that callers can reach, sorted by name.
func (v *Version) Actions() []*Action { return sortedValues(v.actions) }

// AnyAction is like Action, and also finds an action with INTERNAL. Use it only for a call that the rules make.
func (v *Version) AnyAction(name string) *Action { return cmp.Or(v.actions[name], v.internal[name]) }

// InternalActions returns the actions with INTERNAL, sorted by name.
func (v *Version) InternalActions() []*Action { return sortedValues(v.internal) }

// AllActions returns Actions, followed by InternalActions.
func (v *Version) AllActions() []*Action { return append(v.Actions(), v.InternalActions()...) }

func (v *Version) isInternal() bool { return len(v.actions) == 0 && len(v.internal) > 0 }

// Reader returns the action that reads one record: show, or else the default one. It is nil unless that is a GET.
func (v *Version) Reader() *Action {
	if action := cmp.Or(v.Action("show"), v.Default); action != nil && action.Answers("GET") {
		return action
	}
	return nil
}

// PrimaryKey returns the fields that tell records apart: those that VALUES marks so, or else id.
func (v *Version) PrimaryKey() []iostate.Path { return primaryKey(v.Rule.Values) }

func primaryKey(values map[string]*iostate.Value) (fields []iostate.Path) {
	for _, value := range sortedValues(values) {
		if value.Key == "PRIMARY" || strings.EqualFold(value.TypeName.Text, "PKEY") {
			fields = append(fields, value.Path)
		}
	}
	if fields == nil {
		return []iostate.Path{{{Name: "id"}}}
	}
	return fields
}

// Gone reports whether the version is past its date.
func (v *Version) Gone(now time.Time) bool {
	return v.Deprecation != nil && !now.Before(v.Deprecation.Date)
}

func sortedValues[K cmp.Ordered, V any](m map[K]V) []V {
	values := make([]V, 0, len(m))
	for _, key := range slices.Sorted(maps.Keys(m)) {
		values = append(values, m[key])
	}
	return values
}
