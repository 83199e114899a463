package lists

import (
	"slices"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/source"
	"github.com/iogate/iogate/iostate"
)

// Checker finds what is wrong with lists that only their shapes can show.
type Checker struct {
	*Shapes
	Found *iostate.Diagnostics
	// MayLackShapes reports whether a shape that the given file uses may be missing only because another file has an error.
	MayLackShapes func(file string) bool

	lacksShapes bool                    // a missing shape was not reported, so an exclusion may take away one of its fields
	tooLarge    bool                    // once is enough, and each takes long to find
	inRequest   map[*iostate.Shape]bool // already checked for that
}

// CheckShapes checks the shapes themselves.
func (c *Checker) CheckShapes() {
	for _, shape := range c.All() {
		c.checkLists(shape.Lists)
		c.checkSize(c.Naming(shape.Name.Text), shape.Name, Reply)
	}
}

// CheckAction checks the lists of an action.
func (c *Checker) CheckAction(action *iostate.Action) {
	c.checkLists(action.Request)
	c.checkLists(action.Response)
	c.checkSendable(action.Request)
	c.checkSize(action.Request, action.Name, Request)
	c.checkSize(action.Request, action.Name, RequestKept)
	c.checkSize(action.Response, action.Name, Reply)
}

func (c *Checker) checkLists(lists []iostate.FieldList) {
	for _, list := range lists {
		for _, use := range list.Shapes {
			if name := use.Name; c.byName[name.Text] == nil && c.MayLackShapes(name.At.File) {
				c.lacksShapes = true
			} else if c.byName[name.Text] == nil {
				c.Found.Errorf(name.At, "unknown shape %q%s", name.Text, source.Suggest(name.Text, c.Names()))
			}
		}
		if !list.IsPlain() && c.Found.Err() == nil && !c.lacksShapes {
			c.checkExclusions(list)
		}
	}
}

// checkExclusions reports one that takes nothing from any entry that it reaches, whatever the caller's roles.
func (c *Checker) checkExclusions(list iostate.FieldList) {
	grants := list
	grants.Fields = slices.DeleteFunc(slices.Clone(list.Fields), func(field iostate.Field) bool { return field.Excluded })
	if len(grants.Fields) == len(list.Fields) {
		return
	}
	granted, err := c.Grant([]iostate.FieldList{grants}, c.everyRole(list), Widest)
	judged := map[iostate.Position]bool{} // the siblings of a blob share its place, and nobody wrote them
	for _, field := range list.Fields {
		if err == nil && field.Excluded && !judged[field.At] && list.MayTakeFrom(field.Path) && granted.Without(field.Path) == granted {
			c.Found.Errorf(field.At, `"-%s" takes nothing away: neither this list nor its shapes grant it`, field.Path)
		}
		judged[field.At] = true
	}
}

// checkSendable keeps exclusions out of requests, where a backend may read another spelling as the field.
func (c *Checker) checkSendable(lists []iostate.FieldList) {
	if c.inRequest == nil {
		c.inRequest = map[*iostate.Shape]bool{}
	}
	for _, list := range lists {
		for _, use := range list.Shapes {
			if field := c.firstExclusion(c.byName[use.Name.Text]); field != nil {
				c.Found.Errorf(use.Name.At, `shape %q has "-%s" at %s, and only a RESPONSE list can take a field away`, use.Name.Text, field.Path, field.At)
			}
		}
	}
}

func (c *Checker) firstExclusion(shape *iostate.Shape) *iostate.Field {
	if shape == nil || c.inRequest[shape] {
		return nil
	}
	c.inRequest[shape] = true
	for _, list := range shape.Lists {
		if i := slices.IndexFunc(list.Fields, func(field iostate.Field) bool { return field.Excluded }); i >= 0 {
			return &list.Fields[i]
		}
		for _, use := range list.Shapes {
			if field := c.firstExclusion(c.byName[use.Name.Text]); field != nil {
				return field
			}
		}
	}
	return nil
}

// checkSize compiles lists for all roles together, and for each alone, since one role's "*" hides what the others' lists come to.
func (c *Checker) checkSize(lists []iostate.FieldList, of iostate.Name, use Use) {
	if c.tooLarge || !slices.ContainsFunc(lists, func(list iostate.FieldList) bool { return !list.IsPlain() }) {
		return
	}
	every := c.everyRole(lists...)
	sets := [][]string{every}
	for _, role := range every[:min(len(every), maxLinkers/4)] {
		sets = append(sets, []string{role})
	}
	for _, roles := range sets {
		if _, err := c.Grant(lists, roles, use); err != nil {
			c.Found.Errorf(of.At, "in %q %v: written out for each combination, they are over %d entries", of.Text, err, filter.MaxLinkWork)
			c.tooLarge = true
			return
		}
	}
}
