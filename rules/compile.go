package rules

import (
	"cmp"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/iogate/iogate/internal/source"
	"github.com/iogate/iogate/iostate"
)

// Sources is the rule files of every app.
type Sources struct {
	Shared []iostate.File            // for each app that has none of its own
	ByApp  map[string][]iostate.File // by the app's name
}

// Settings is what rule files are compiled against.
type Settings struct {
	Apps         []string
	Groups       []*Group  // each replaces the built-in group of its name
	DefaultGroup string    // "public" if empty
	Now          time.Time // for warnings about dates; the present if zero
}

// Compile turns rule files into a snapshot. It reports every error and warning
// that it finds, and returns no snapshot if there is an error.
func Compile(sources Sources, settings Settings) (*Snapshot, iostate.Diagnostics) {
	c := &compiler{Settings: settings, groups: map[string]*Group{}}
	if c.Now.IsZero() {
		c.Now = time.Now()
	}
	for _, group := range slices.Concat(BuiltInGroups(), settings.Groups) {
		c.groups[group.Name] = group
	}
	snapshot := &Snapshot{apps: map[string]*App{}, groups: c.groups, DefaultGroup: c.groups[c.defaultGroup()]}
	shared := c.controllers(sources.Shared)
	for _, name := range settings.Apps {
		app := &App{Name: name, controllers: shared}
		if files, ok := sources.ByApp[name]; ok {
			app.controllers = c.controllers(files)
		}
		snapshot.apps[name] = app
	}
	if c.Err() != nil {
		return nil, c.Sorted()
	}
	return snapshot, c.Sorted()
}

type compiler struct {
	Settings
	iostate.Diagnostics
	groups map[string]*Group
}

func (c *compiler) defaultGroup() string { return cmp.Or(c.DefaultGroup, "public") }

func (c *compiler) controllers(files []iostate.File) map[string]*Controller {
	controllers := map[string]*Controller{}
	byFoldedName := map[string]*iostate.Document{}
	for _, file := range files {
		doc, found := iostate.Parse(file)
		c.Diagnostics = append(c.Diagnostics, found...)
		if doc == nil || doc.Name.Text == "" {
			continue
		}
		// References name a controller in any letter case, so case cannot tell two apart.
		folded := strings.ToLower(doc.Name.Text)
		if first := byFoldedName[folded]; first != nil {
			c.Errorf(doc.Name.At, "NAME %q is already taken by %s", doc.Name.Text, first.Name.At.File)
			continue
		}
		byFoldedName[folded] = doc
		controllers[doc.Name.Text] = c.controller(doc)
	}
	for _, doc := range byFoldedName {
		c.checkReferences(doc, byFoldedName)
	}
	c.linkRelations(controllers)
	c.checkRoutes(controllers)
	return controllers
}

func (c *compiler) checkReferences(doc *iostate.Document, byFoldedName map[string]*iostate.Document) {
	for _, version := range doc.Versions {
		for _, value := range version.Values {
			if name := strings.ToLower(value.References.Text); name != "" && name != "self" && byFoldedName[name] == nil {
				c.Warnf(value.References.At, "references %q names no controller", value.References.Text)
			}
		}
	}
}

func (c *compiler) controller(doc *iostate.Document) *Controller {
	controller := &Controller{Name: doc.Name.Text, File: doc.Name.At.File}
	groupName := cmp.Or(doc.NetworkGroup.Text, c.defaultGroup())
	if controller.Group = c.groups[groupName]; controller.Group == nil {
		c.Errorf(cmp.Or(doc.NetworkGroup.At, doc.Name.At), "unknown network group %q%s",
			groupName, source.Suggest(groupName, slices.Collect(maps.Keys(c.groups))))
		controller.Group = &Group{Roles: []string{"*"}}
	}
	for _, written := range doc.Versions {
		controller.versions[written.Number] = c.version(controller, written)
	}
	controller.Stable = controller.versions[doc.Stable]
	if stable := controller.Stable; stable != nil && stable.Gone(c.Now) {
		c.Warnf(stable.Deprecation.At, "version %d is CURRENTSTABLE but is past its date, so it answers 410", stable.Number)
	}
	return controller
}

func (c *compiler) version(controller *Controller, written *iostate.Version) *Version {
	version := &Version{
		Controller:  controller,
		Rule:        written,
		Number:      written.Number,
		Deprecation: written.Deprecation,
		Types:       newTypes(written.Values),
		actions:     map[string]*Action{},
	}
	for _, action := range written.Actions {
		c.checkRoles(action, controller.Group)
		version.actions[action.Name.Text] = newAction(version, action)
	}
	version.Default = version.actions[written.DefaultAction.Text]
	return version
}

func (c *compiler) checkRoles(action *iostate.Action, group *Group) {
	roles := slices.Concat(action.Roles.Default, action.Roles.Batch, action.Roles.Chain, action.Roles.Hook)
	for _, list := range slices.Concat(action.Request, action.Response) {
		roles = append(roles, list.Role)
	}
	for _, limit := range action.RateLimits {
		roles = append(roles, limit.Role)
	}
	isAnonymous := func(role iostate.Name) bool { return role.Text == Anonymous || role.Text == iostate.PermitAll }
	open := group.HasRole(Anonymous) && (action.Roles.Default == nil || slices.ContainsFunc(action.Roles.Default, isAnonymous))
	if action.OptionalCredentials && !open {
		c.Warnf(action.Name.At, "action %q has optional CREDENTIALS, but %s may not call it", action.Name.Text, Anonymous)
	}
	for _, role := range roles {
		if role.Text != iostate.PermitAll && !group.HasRole(role.Text) {
			c.Warnf(role.At, "network group %q lacks the role %q, so it counts for nothing here%s",
				group.Name, role.Text, source.Suggest(role.Text, group.Roles))
		}
	}
}
