package diff

import (
	"fmt"
	"slices"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lists"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// A change to a shape is reported once, at the shape. So every list, be it an action's or a shape's,
// is compared with the shapes that it names as the other side has them.

// holding returns the shapes of the other side, and those that only this side has.
func holding(own, other *rules.Shapes) *rules.Shapes {
	return lists.NewShapes(slices.Concat(other.All(), own.All())...)
}

// listsOf returns an action's lists, and those of the shapes that they reach.
func listsOf(action *rules.Action) []iostate.FieldList {
	all := slices.Concat(action.Rule.Request, action.Rule.Response)
	for _, shape := range action.Version.Shapes.Reached(all) {
		all = append(all, shape.Lists...)
	}
	return all
}

// grant returns what lists give some roles. If they are too much to compile, that is taken to be everything.
func grant(shapes *rules.Shapes, written []iostate.FieldList, roles []string, use lists.Use) *rules.Fields {
	fields, err := shapes.Grant(written, roles, use)
	if err != nil {
		return filter.Everything
	}
	return fields
}

// shapes reports what each shape grants in one app and not in the other.
func (c *comparison) shapes(d direction, app, other *rules.App) {
	for _, shape := range app.Shapes.All() {
		name, twin := shape.Name.Text, other.Shapes.Shape(shape.Name.Text)
		if twin == nil || listsText(shape.Lists) == listsText(twin.Lists) {
			continue
		}
		named := RoleSet{}
		for _, reached := range slices.Concat(app.Shapes.Reached(app.Shapes.Naming(name)), other.Shapes.Reached(other.Shapes.Naming(name))) {
			for _, list := range reached.Lists {
				named = append(named, list.Role.Text)
			}
		}
		named = slices.DeleteFunc(distinct(named), func(role string) bool { return role == iostate.PermitAll })
		sets := []RoleSet{{iostate.PermitAll}}
		for _, role := range named {
			sets = append(sets, RoleSet{role})
		}
		if len(named) > 1 {
			sets = append(sets, named) // one role's list may name a shape in which only another has one
		}
		for _, use := range []lists.Use{lists.Request, lists.Reply} {
			actions := c.reaching(shape, app, use)
			var known []Change
			for _, roles := range sets {
				gaps := grant(d.held, shape.Lists, roles, use).Beyond(grant(other.Shapes, other.Shapes.Naming(name), roles, use))
				for _, change := range d.fields(use, gaps, roles, shape.Lists) {
					if actions != nil && !slices.ContainsFunc(known, change.sameAs) {
						c.found = append(c.found, Finding{Place: Place{Shape: name}, Change: change, Roles: []RoleSet{roles}, Actions: actions})
					}
					if len(roles) == 1 && roles[0] == iostate.PermitAll {
						known = append(known, change)
					}
				}
			}
		}
	}
}

// reaching returns the actions whose requests, or replies, have a shape in them.
func (c *comparison) reaching(shape *iostate.Shape, app *rules.App, use lists.Use) (names []string) {
	for _, controller := range app.Controllers() {
		for _, version := range controller.Versions() {
			for _, action := range version.Actions() {
				name := controller.Name + "/" + action.Name
				if version != controller.Stable {
					name += fmt.Sprintf(" (version %d)", version.Number)
				}
				if c.serves(version) && slices.Contains(app.Shapes.Reached(listsFor(action, use)), shape) {
					names = append(names, name)
				}
			}
		}
	}
	return names
}

func listsText(all []iostate.FieldList) string {
	return listText(all, func(list iostate.FieldList) string { return fmt.Sprintf("%q %s", list.Role.Text, entriesText(list)) })
}

// entriesText spells what a list grants, whatever the order of its entries.
func entriesText(list iostate.FieldList) string {
	if list.IsPlain() {
		return list.Grants().String()
	}
	return listText(list.Fields, func(f iostate.Field) string {
		return fmt.Sprintf("%q %t %t %s %v;", f.Path.Escaped(), f.Excluded, f.Scalars, f.Mask, f.Where)
	}) + listText(list.Shapes, func(use iostate.ShapeUse) string {
		return fmt.Sprintf("%q %q %v;", use.Path.Escaped(), use.Name.Text, use.Where)
	})
}
