package rules

import (
	"cmp"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/iogate/iogate/internal/lists"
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

	StrictTypes bool // each value's StrictType counts
	// ListsDecide names the apps in which a caller needs a list in REQUEST, and one in RESPONSE, unless that has none at all.
	ListsDecide []string

	// Incomplete says that a rule file could not be read, and so is missing from the Sources. Compile then returns no snapshot,
	// and does not report the references that may lead into that file.
	Incomplete bool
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
	shared := c.app(sources.Shared)
	for _, name := range settings.Apps {
		app := shared
		c.listsDecide = slices.Contains(settings.ListsDecide, name)
		if files, ok := sources.ByApp[name]; ok {
			app = c.app(files)
		} else if c.listsDecide {
			app = c.app(sources.Shared)
		}
		app.Name = name
		snapshot.apps[name] = &app
	}
	if c.Err() != nil || c.Incomplete {
		return nil, c.Sorted()
	}
	return snapshot, c.Sorted()
}

type compiler struct {
	Settings
	iostate.Diagnostics
	groups map[string]*Group

	// Of the app that is being compiled.
	shapes      *lists.Checker
	listsDecide bool
	broken      brokenFiles
}

func (c *compiler) defaultGroup() string { return cmp.Or(c.DefaultGroup, "public") }

func (c *compiler) app(files []iostate.File) App {
	var docs []*iostate.Document
	var written []*iostate.Shape
	c.broken = brokenFiles{hasUnread: c.Incomplete, hasUnnamed: c.Incomplete}
	for _, file := range files {
		doc, found := iostate.Parse(file)
		c.broken.add(file, doc, found)
		if c.Diagnostics = append(c.Diagnostics, found...); doc != nil {
			docs, written = append(docs, doc), append(written, doc.Shapes...)
		}
	}
	shapes := lists.NewShapes(written...)
	for _, shape := range written {
		if first := shapes.Shape(shape.Name.Text); first != shape {
			c.Errorf(shape.Name.At, "shape %q is already defined at %s", shape.Name.Text, first.Name.At)
		}
	}
	if c.StrictTypes {
		c.applyStrictTypes(docs, shapes)
	}
	c.shapes = &lists.Checker{Shapes: shapes, Found: &c.Diagnostics, MayLackShapes: c.broken.includeOtherThan}
	c.shapes.CheckShapes()
	app := App{Shapes: shapes, controllers: c.controllers(docs)}
	c.linkRelationships(&app, docs)
	app.linkMarks()
	for _, action := range app.allActions() {
		c.checkLookup(action)
		c.checkSeparate(action)
	}
	return app
}

func (c *compiler) controllers(docs []*iostate.Document) map[string]*Controller {
	controllers := map[string]*Controller{}
	byFoldedName := map[string]*iostate.Document{}
	for _, doc := range docs {
		if doc.Name.Text == "" {
			continue
		}
		// References name a controller in any letter case, so case cannot tell two apart.
		folded := strings.ToLower(doc.Name.Text)
		if first := byFoldedName[folded]; first != nil {
			c.Errorf(doc.Name.At, "NAME %q is already taken by %s", doc.Name.Text, first.Name.At.File)
			continue
		}
		byFoldedName[folded] = doc
		if !doc.OnlyShapes {
			controllers[doc.Name.Text] = c.controller(doc)
		}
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
			if name := strings.ToLower(value.References.Text); name != "" && name != "self" && byFoldedName[name] == nil && !c.broken.hasUnnamed {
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
	hasPublic := func(v *Version) bool { return len(v.actions) > 0 }
	controller.isInternal = slices.ContainsFunc(controller.Versions(), (*Version).isInternal) && !slices.ContainsFunc(controller.Versions(), hasPublic)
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
		Limits:      newLimits(written.Values),
		Shapes:      c.shapes.Shapes,
		actions:     map[string]*Action{},
		internal:    map[string]*Action{},
		listsDecide: c.listsDecide,
	}
	for _, action := range written.Actions {
		c.checkRoles(action, controller.Group)
		c.shapes.CheckAction(action)
		if action.Internal {
			version.internal[action.Name.Text] = newAction(version, action)
		} else {
			version.actions[action.Name.Text] = newAction(version, action)
		}
	}
	version.Default = version.actions[written.DefaultAction.Text]
	return version
}

func (c *compiler) checkRoles(action *iostate.Action, group *Group) {
	isAnonymous := func(role iostate.Name) bool { return role.Text == Anonymous || role.Text == iostate.PermitAll }
	open := group.HasRole(Anonymous) && (action.Roles.Default == nil || slices.ContainsFunc(action.Roles.Default, isAnonymous))
	if action.OptionalCredentials && !open {
		c.Warnf(action.Name.At, "action %q has optional CREDENTIALS, but %s may not call it", action.Name.Text, Anonymous)
	}
	for _, role := range action.NamedRoles() {
		if role.Text != iostate.PermitAll && !group.HasRole(role.Text) {
			c.Warnf(role.At, "network group %q lacks the role %q, so it counts for nothing here%s",
				group.Name, role.Text, source.Suggest(role.Text, group.Roles))
		}
	}
}

// checkLookup warns of a lookup that cannot tell which record the write is for.
func (c *compiler) checkLookup(action *Action) {
	lookup := action.Lookup()
	if lookup == nil || action.Rule.LookupArguments != nil {
		return
	}
	takes := func(field iostate.Field) bool { return field.Path[0].Any || action.NamesField(field.Path[0].Name) }
	if action.NamesField("id") && !slices.ContainsFunc(lookup.RequestFields(), takes) && !lookup.Rule.Internal {
		c.Warnf(action.Rule.Lookup.At, "LOOKUP %q takes no field of action %q, not even its id, so it may read another record than is written", lookup.Name, action.Name)
	}
}
