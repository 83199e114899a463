package diff

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lists"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// A change to a shape is reported once, at the shape. So every list, be it an action's or a shape's,
// is compared with the shapes that it names as the other side has them.

// shapeGap is a masked field that has been reported at a shape.
type shapeGap struct {
	filter.Gap
	roles RoleSet
}

// reportedAtShape reports whether a masked field of an action repeats what has been reported at a shape, for some of the roles.
func (d *direction) reportedAtShape(gap filter.Gap, roles RoleSet) bool {
	return slices.ContainsFunc(d.maskedAtShapes, func(known shapeGap) bool {
		inside := gap.Path[max(len(gap.Path)-len(known.Path), 0):]
		return known.Mask == gap.Mask && slices.Equal(inside, known.Path) && roles.holds(known.roles)
	})
}

// shapes compares the shapes that both sides have. A shape that only one has is compared as part of the lists that name it.
func (c *comparison) shapes() {
	for _, d := range []*direction{c.gained, c.lost} {
		for _, name := range d.own.shapes.Names() {
			was, is := c.before.shapes.Shape(name), c.after.shapes.Shape(name)
			if was == nil || is == nil || !slices.ContainsFunc(c.shapeLinks[name], func(l link) bool { return l.changed }) {
				continue
			}
			var sets roleSets
			graph, noRole := c.newListGraph(was.Lists, is.Lists), func(string) bool { return false }
			sets.add(nil)
			graph.addChangedChains(&sets, noRole)
			graph.addCompetingMasks(&sets, noRole)
			for _, use := range uses {
				c.shape(d, name, use, &sets)
			}
		}
	}
}

// shape reports what a shape grants on one side and not on the other, in requests or in replies.
func (c *comparison) shape(d *direction, name string, use lists.Use, sets *roleSets) {
	shape := d.own.shapes.Shape(name)
	actions := c.reaching(shape, d.own.app, use)
	if actions == nil {
		return
	}
	known := reported{}
	report := func(roles RoleSet, gaps []filter.Gap, exposed classifier) {
		for _, change := range known.onlyNew(d.describe(use, gaps, exposed, roles, shape.Lists), roles) {
			finding := Finding{Place: Place{Shape: name}, Change: change, Roles: []RoleSet{roles}, Actions: actions}
			if finding.Position = cmp.Or(change.Position, shape.Name.At); len(roles) == 0 {
				finding.Roles = []RoleSet{{iostate.PermitAll}}
			}
			c.found = append(c.found, finding)
		}
	}
	if sets.incomplete {
		report(nil, undecidedGaps, classifier{})
	}
	for _, roles := range sets.sorted() {
		has, err := d.held.Grant(shape.Lists, roles, withGuards(use))
		had, otherErr := d.other.shapes.Grant(d.other.shapes.Naming(name), roles, withGuards(use))
		gaps := undecidedGaps
		if cmp.Or(err, otherErr) == nil {
			gaps = has.Beyond(had)
		}
		before := len(c.found)
		report(roles, gaps, classifier{d.marksOfShape(name), has, had})
		for _, gap := range gaps {
			if gap.Mask != filter.Unmasked && len(c.found) > before {
				d.maskedAtShapes = append(d.maskedAtShapes, shapeGap{gap, roles})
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
