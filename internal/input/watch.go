package input

import (
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/iostate"
)

// WHERE, BIND and LOOKUP decide by the values of some fields, which are called the watched fields.
// The gateway must see every value that the backend will read, so any unknown spelling of a watched field is refused.

// railsList is the key under which Rails files a body that is a JSON array. A member with that name passes for such a body.
const railsList = "_json"

// watchedName is one step in the path of a watched field. The root stands for the whole request.
type watchedName struct {
	name    string
	field   string // the path up to and including this step
	members []*watchedName

	// isDerived says that the rules do not name this step: it leads only to an alias, or into the wrapper.
	isDerived bool
}

func newWatchedNames(named, derived []iostate.Path) *watchedName {
	root := &watchedName{}
	for i, path := range slices.Concat(named, derived) {
		at := root
		for depth, step := range path {
			next := at.member(step.Name)
			if next == nil {
				next = &watchedName{name: step.Name, field: fieldOf(path[:depth+1]), isDerived: i >= len(named)}
				at.members = append(at.members, next)
			}
			at = next
		}
	}
	return root
}

func (w *watchedName) member(name string) *watchedName {
	for _, member := range w.members {
		if member.name == name {
			return member
		}
	}
	return nil
}

// has reports whether a field is watched, or holds a watched field.
func (w *watchedName) has(field string) bool { return w.find(field) != nil }

func (w *watchedName) find(field string) *watchedName {
	for name := range strings.SplitSeq(field, separator) {
		if w = w.member(name); w == nil {
			break
		}
	}
	return w
}

// leadsTo reports whether a field is watched, holds a watched field or lies inside one.
func (w *watchedName) leadsTo(field string) bool {
	for name := range strings.SplitSeq(field, separator) {
		if w = w.member(name); w == nil || w.members == nil {
			break
		}
	}
	return w != nil
}

// mayBeReadAs reports whether some backend takes a name that is not the wanted one for it, or for a way into it.
func mayBeReadAs(name, wanted string) bool {
	if name == wanted || isLetter(name) && isLetter(wanted) && startApart(name, wanted) {
		return false
	}
	name = name[:min(len(name), maxReadName)]
	top := name[:strings.IndexAny(name+".", ".[(")] // Rails assigns ownerId(1i) to ownerId
	return sameWords(name, wanted) || strings.EqualFold(top, wanted)
}

// isLetter reports whether a name starts with an ASCII letter.
func isLetter(name string) bool { return name != "" && name[0]|0x20-'a' <= 'z'-'a' }

// checkSpelling refuses a member's name that may be read as a watched one, unless the rules list it as another field.
// It returns the watched name that is spelt exactly like the member, or nil.
func (c *Checked) checkSpelling(around *watchedName, name string) *watchedName {
	own := around.member(name)
	if name == railsList && around.field == "" && around.members != nil && !c.rules.Names.action.has(name) {
		c.unlisted.add(name, "could be read by the backend as the whole body")
	}
	for _, wanted := range around.members {
		if own != nil && wanted.isDerived || !mayBeReadAs(name, wanted.name) {
			continue
		}
		field := strings.TrimSuffix(wanted.field, wanted.name) + name
		if strings.EqualFold(name, wanted.name) || !c.rules.Names.action.has(field) {
			c.refuseMisread(dotted(field), wanted.field)
		}
	}
	return own
}

func (c *Checked) checkWatched() {
	root := c.rules.Names.watched
	if c.rules.Watched == nil || root == nil {
		return
	}
	for i := range c.params {
		if p := &c.params[i]; !p.tolerated {
			c.checkSpellings(root, p.field)
			c.checkOtherReadings(root, p)
		}
	}
	if c.json != nil {
		c.checkMemberSpellings(root, c.json, 0)
	}
	for _, op := range slices.Concat(c.patch, c.alsoPatch) {
		if at := c.checkSpellings(root, op.field); at != nil && op.value != nil {
			c.checkMemberSpellings(at, op.value, 0)
		}
	}
}

// checkOtherReadings refuses a parameter that some parser takes for a value of an object that holds a watched
// field, as PHP does with issue[project].name. It also finds Rails's special names behind stray brackets, as in []ownerId(1i).
func (c *Checked) checkOtherReadings(root *watchedName, p *param) {
	var buffer [1]string
	isSpecialToRails := strings.Contains(p.name, "(") || strings.Contains(p.name, railsList)
	for _, reading := range c.readings(buffer[:0], p)[1:] {
		if at := root.find(reading); at != nil && at.members != nil && reading != p.field {
			c.refuseMisread(p.shown(), reading)
		} else if isSpecialToRails && reading != p.name {
			c.checkSpellings(root, reading)
		}
	}
}

// checkSpellings checks the names of a field for as long as they follow a watched path. It returns where they end, or nil.
func (c *Checked) checkSpellings(at *watchedName, field string) *watchedName {
	for name := range strings.SplitSeq(field, separator) {
		if field == "" || at == nil {
			break
		}
		at = c.checkSpelling(at, name)
	}
	return at
}

func (c *Checked) checkMemberSpellings(at *watchedName, text []byte, i int) int {
	if at == nil || at.members == nil {
		return rawjson.Skip(text, i)
	}
	return rawjson.EachField(text, i, func(name rawjson.Value, start int) int {
		return c.checkMemberSpellings(c.checkSpelling(at, string(name.Text())), text, start)
	})
}
