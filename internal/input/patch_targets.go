package input

import (
	"math"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/decimal"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/iostate"
)

func shownPointer(field string) string {
	if field == "" {
		return "*"
	}
	return dotted(field)
}

// checkWrite checks a change to a place. Without a value to check, the caller needs all of that place.
// Nothing is stripped from a patch, since its other operations count on each.
func (c *Checked) checkWrite(verb string, path []segment, value rawjson.Value) operation {
	at := locate(path, c.rules.Fields, c.rules.Types)
	shown := shownPointer(at.field)
	withoutIndexes := locate(path, filter.Everything, nil).field
	switch {
	case at.grant == nil, at.grant != filter.Everything && (value == nil || at.field == ""):
		c.unlisted.add(shown, notGranted)
	case at.misfit != "":
		c.invalid.add(shown, mustBe[at.misfit])
	case value != nil:
		isElement := strings.LastIndex(at.route, listMark) > strings.LastIndex(at.route, separator)
		c.checkPatchValue(value, at, !isElement)
	}
	if withoutIndexes != at.field || at.grant == filter.Everything {
		if withheld := c.rules.Names.withheld(withoutIndexes, c.rules.Fields); withheld != "" {
			c.refuseMisread(shown, withheld)
		}
	}
	c.checkPatchLimits(at, value, verb)
	inserts := verb != "replace" && strings.LastIndex(at.route, listMark) > strings.LastIndex(at.route, separator)
	return operation{field: at.field, route: at.route, value: value, inserts: inserts, removes: verb == "remove"}
}

func (c *Checked) checkPatchValue(value rawjson.Value, at location, whole bool) {
	w := newWalker(c, value)
	defer w.release()
	w.keepsAll = true
	names := c.rules.Names.action
	if at.field != "" {
		for name := range strings.SplitSeq(at.field, separator) {
			names = names.member(name)
		}
	}
	w.value(0, w.top(strings.ReplaceAll(at.field, separator, "."), at.grant, at.types, names), math.MaxInt, whole)
}

// checkRead refuses to read what the caller cannot wholly see: the outcome of a test would give it away.
func (c *Checked) checkRead(path []segment) {
	// Every grant that the path may lead to, since a number may be a name too, and a backend may ignore letter case.
	grants, types := []*filter.Tree{c.rules.Visible}, c.rules.Types
	for _, s := range path {
		isIndex := (s.name == "" || decimal.IsDigits(s.name)) && types.Type() != iostate.Composite
		var next []*filter.Tree
		reach := func(grant *filter.Tree) {
			if !slices.Contains(next, grant) {
				next = append(next, grant)
			}
		}
		for _, grant := range grants {
			// JavaScript and Ruby read the index 0 from "0abc".
			if isIndex || startsLikeNumber(s.name) && types.Type() != iostate.Composite {
				reach(grant)
			}
			if !isIndex || grant.Others() != nil && types.Type() != iostate.Array {
				reach(grant.Member(s.name))
			}
			for _, name := range filter.MemberNames(grant) {
				if strings.EqualFold(name, s.name) {
					reach(grant.Member(name))
				}
			}
		}
		if grants = next; !isIndex {
			types = types.Member(s.name)
		}
	}
	if slices.ContainsFunc(grants, func(grant *filter.Tree) bool { return grant != filter.Everything }) {
		c.unlisted.add(shownPointer(locate(path, filter.Everything, nil).field), "is not a field that you may read")
	}
}

func (c *Checked) checkSameType(from, to []segment) {
	origin, target := locate(from, filter.Everything, c.rules.Types), locate(to, filter.Everything, c.rules.Types)
	want, have := target.types.Type(), origin.types.Type()
	if isScalar(want) && want != have && (want != iostate.String || !isScalar(have)) {
		c.invalid.add(shownPointer(target.field), mustBe[want])
	}
}

// patchHolds reports whether the patch gives the field a value.
func (c *Checked) patchHolds(path iostate.Path) (found bool) {
	field := fieldOf(path)
	for _, op := range c.patch {
		switch rest, above := op.above(path); {
		case above:
			found = holds(op.value, rest, nil)
		case inside(op.field, field):
			found = found || op.value != nil
		}
	}
	return found
}

// addPatchDefaults adds an operation for each default, at the end, where none can undo it.
func (c *Checked) addPatchDefaults(defaults []iostate.DefaultField) {
	body := rawjson.Value(c.Body)
	patched := slices.Clone(body[:len(body)-1])
	needsComma := body[rawjson.SkipSpace(body, 1)] != ']'
	for _, preset := range defaults {
		field, fixed := fieldOf(preset.Path), c.isFixed(preset)
		makesList := func(op operation) bool {
			return listsAbove(op.route, field) || inside(field, op.field) && op.value.Kind() == rawjson.Array
		}
		if !fixed && slices.ContainsFunc(c.patch, func(op operation) bool { return op.field == "" || related(op.field, field) || makesList(op) }) {
			continue
		}
		if !fixed && !c.isBound(preset.Path) && c.isInDeclaredList(preset.Path) {
			continue // the patch leaves the list as it is
		}
		if slices.ContainsFunc(c.patch, makesList) || c.isInDeclaredList(preset.Path) {
			c.invalid.add(preset.Path.String(), needsParentObject)
		}
		var pointer string
		for _, step := range preset.Path {
			pointer += "/" + escapePointer.Replace(step.Name)
		}
		if needsComma {
			patched = append(patched, ',')
		}
		patched = jsonedit.AppendString(append(patched, `{"op":"add","path":`...), pointer)
		patched = append(append(append(patched, `,"value":`...), preset.Value...), '}')
		c.patch, needsComma = append(c.patch, operation{field: field, route: field, value: preset.Value, preset: true}), true
	}
	patched = append(patched, ']')
	c.Body = patched
}

// isInDeclaredList reports whether VALUES says that the field lies inside a list, so that no single pointer leads to it.
func (c *Checked) isInDeclaredList(path iostate.Path) bool {
	for i := 1; i < len(path); i++ {
		if c.rules.Declared.At(path[:i]).Type() == iostate.Array {
			return true
		}
	}
	return false
}
