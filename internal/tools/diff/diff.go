// Package diff compares two sets of rules by what they let each caller do.
package diff

import (
	"cmp"
	"slices"
	"time"

	"github.com/iogate/iogate/internal/lib/collect"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// Compare returns what changes for callers if, at that time, one app's rules replace another's.
func Compare(old, next Rules, now time.Time) Findings {
	before, after := old.app, next.app
	c := &comparison{now: now, before: newSide(old), after: newSide(next), shapeLinks: shapeLinks(before.Shapes, after.Shapes)}
	c.gained, c.lost = gains(c.before, c.after), losses(c.before, c.after)
	c.gained.opposite, c.lost.opposite = c.lost, c.gained
	c.shapes()
	c.shapeMarkChanges()
	names := collect.Map(slices.Concat(before.Controllers(), after.Controllers()), func(c *rules.Controller) string { return c.Name })
	for _, name := range distinct(names) {
		was, is := before.Controller(name), after.Controller(name)
		for number := 1; number <= iostate.MaxVersion; number++ {
			c.versions(Place{Controller: name, Version: number}, versionOf(was, number), versionOf(is, number))
		}
		if was != nil && is != nil && was.Stable.Number != is.Stable.Number {
			c.versions(Place{Controller: name, Version: is.Stable.Number, WasStable: was.Stable.Number}, was.Stable, is.Stable)
		}
	}
	c.reroutedURLs()
	c.unshadowedPaths()
	return c.found.merged()
}

type comparison struct {
	now           time.Time
	before, after *side
	gained, lost  *direction
	shapeLinks    map[string][]link
	causes        causeFinder
	found         Findings
}

// report drops a change that touches nobody.
func (c *comparison) report(place Place, roles []RoleSet, changes ...Change) {
	for _, change := range changes {
		if len(roles) > 0 {
			c.found = append(c.found, Finding{Place: place, Change: change, Roles: roles})
		}
	}
}

func versionOf(controller *rules.Controller, number int) *rules.Version {
	if controller == nil {
		return nil
	}
	return controller.Version(number)
}

func (c *comparison) serves(v *rules.Version) bool { return v != nil && !v.Gone(c.now) }

// versions compares what one set of URLs leads to. Either version may be nil.
func (c *comparison) versions(place Place, was, is *rules.Version) {
	switch {
	case c.serves(was) && c.serves(is):
		c.servedVersions(place, was, is)
	case c.serves(was):
		for _, action := range was.Actions() {
			place.Action = action.Name
			change := Change{Kind: Breaking, Message: "can no longer call it: the version is removed", Position: action.Rule.Name.At}
			if is != nil {
				change.Message, change.Detail, change.Position = "can no longer call it: the version ended on", day(is), is.Deprecation.At
			}
			c.report(place, callers(action), change)
		}
	case c.serves(is):
		if was != nil {
			c.report(place, callers(is.Actions()...),
				Change{Kind: Exposure, Message: "reaches a version that ended on", Detail: day(was), Position: was.Deprecation.At})
		}
		for _, action := range is.Actions() {
			c.actions(place, nil, action)
		}
	}
}

func (c *comparison) servedVersions(place Place, was, is *rules.Version) {
	c.dates(place, was, is)
	c.networks(place, was, is)
	c.defaultActions(place, was, is)
	c.report(place, callers(was.Actions()...), versionNotFoundChanges(was, is)...)
	c.relations(place, Breaking, "can no longer expand", was, is)
	c.relations(place, Note, "can now expand", is, was)
	c.downloads(place, Breaking, "no longer gets a link to download", was, is)
	c.downloads(place, Note, "now gets a link to download", is, was)
	for _, action := range was.Actions() {
		c.actions(place, action, is.Action(action.Name))
	}
	for _, action := range is.Actions() {
		if was.Action(action.Name) == nil {
			c.actions(place, nil, action)
		}
	}
}

func day(v *rules.Version) string { return v.Deprecation.Date.Format(time.DateOnly) }

func (c *comparison) dates(place Place, was, is *rules.Version) {
	var change Change
	switch old, next := was.Deprecation, is.Deprecation; {
	case old == nil && next == nil, old != nil && next != nil && old.Date.Equal(next.Date):
		return
	case old == nil:
		change = Change{Kind: Breaking, Message: "will lose the version on", Detail: day(is), Position: next.At}
	case next == nil:
		change = Change{Kind: Note, Message: "will no longer lose the version on", Detail: day(was), Position: old.At}
	case next.Date.Before(old.Date):
		change = Change{Kind: Breaking, Message: "will lose the version sooner:", Detail: fromTo(day(was), day(is)), Position: next.At}
	default:
		change = Change{Kind: Note, Message: "will lose the version later:", Detail: fromTo(day(was), day(is)), Position: next.At}
	}
	c.report(place, callers(was.Actions()...), change)
}

func fromTo(was, is string) string { return cmp.Or(was, "none") + " -> " + cmp.Or(is, "none") }

func (c *comparison) defaultActions(place Place, was, is *rules.Version) {
	if was.Default != nil && is.Default != nil && was.Default.Name == is.Default.Name {
		return
	}
	report := func(v *rules.Version, kind Kind, message string) {
		if v.Default != nil {
			place.Action = v.Default.Name
			c.report(place, callers(v.Default), Change{Kind: kind, Message: message, Position: v.Rule.DefaultAction.At})
		}
	}
	report(was, Breaking, "no longer reaches it as the default action")
	report(is, Note, "now reaches it as the default action")
}

// actions compares one action for each set of roles. Either may be nil.
func (c *comparison) actions(place Place, was, is *rules.Action) {
	place.Action = cmp.Or(is, was).Name
	var terms []Change
	if was != nil && is != nil {
		terms = termChanges(was, is)
	}
	p := c.newPlan(was, is)
	for _, roles := range p.sets.sorted() {
		old, next := c.before.access(was, roles), c.after.access(is, roles)
		changes := slices.Concat(c.gained.rights(p, roles, next, old), c.lost.rights(p, roles, old, next))
		if old.mayCall() && next.mayCall() {
			changes = slices.Concat(changes, terms, rateChanges(roles, old, next))
			if p.checksChanged {
				changes = append(changes, checkChanges(old, next)...)
			}
		}
		c.report(place, []RoleSet{roles}, p.reported.onlyNew(changes, roles)...)
	}
	if was != nil && is != nil {
		c.factChanges(place, p)
		c.markChanges(place, was, is)
	}
	if p.checksChanged {
		c.deepCheckChanges(place, was, is, p.reported)
	}
	if len(p.unlisted) > 0 {
		c.report(place, p.unlisted, c.gained.undecided(is.Rule.Name.At))
	}
	if p.sets.incomplete && was != nil && is != nil {
		c.report(place, callers(is), c.gained.undecided(is.Rule.Name.At))
		c.report(place, callers(was), c.lost.undecided(was.Rule.Name.At))
	}
}
