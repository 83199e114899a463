package input

import (
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/input/fieldname"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/iostate"
)

// FirstUngranted returns the first field that the caller has sent, that the allowlist widest grants, and that none of the allowlists
// in granted does. Those may have guards, which apply to the objects in the request. applyGuards adds the grants of the guards
// that hold for an object. Every object is visited, even after such a field has been found.
func (c *Checked) FirstUngranted(widest *filter.Tree, granted filter.Set, applyGuards func(filter.Set, rawjson.Value) filter.Set) (field string, found bool) {
	g := grantChecker{request: &c.request, applyGuards: applyGuards}
	g.checkParams(widest, granted)
	if c.json != nil {
		g.checkValue(c.judgedJSON(nil), nil, widest, granted)
	}
	for _, change := range c.changes() {
		// A guard above the operation's target tests an object that the request does not have, so it grants nothing.
		if path := fieldname.Path(change.Field); !change.IsDefault {
			g.checkValue(change.Value, path, widest.At(path), setAt(granted, path))
		}
	}
	return g.first, g.found
}

type grantChecker struct {
	*request
	applyGuards func(filter.Set, rawjson.Value) filter.Set
	first       string
	found       bool
}

func (g *grantChecker) refuse(path iostate.Path) {
	if !g.found {
		g.first, g.found = path.String(), true
	}
}

// setAt returns what the allowlists grant at a path without any guard.
func setAt(trees filter.Set, path iostate.Path) filter.Set {
	for _, step := range path {
		trees = trees.Member(step.Name)
	}
	return trees
}

// checkParams nests the parameters that need a guard into objects, for the form and for the rest of the request, and checks those objects.
func (g *grantChecker) checkParams(widest *filter.Tree, granted filter.Set) {
	isCallers := func(p *param) bool { return !p.isDefault && !p.alwaysAllowed }
	guardedTops := map[string]bool{}
	for i := range g.params {
		p := &g.params[i]
		path := fieldname.Path(p.field)
		switch {
		case !isCallers(p) || widest.At(path) == nil || setAt(granted, path).Scalars():
		case !slices.ContainsFunc(granted, func(tree *filter.Tree) bool { return tree.MayAt(path).Widest().Scalars() }),
			strings.Contains(p.indexed, fieldname.ListMark+fieldname.Separator): // parsers disagree on which element a[][b] belongs to
			g.refuse(path)
		default:
			guardedTops[path[0].Name] = true
		}
	}
	for _, inForm := range [...]bool{false, true} {
		if len(guardedTops) > 0 {
			g.checkValue(g.predictNesting(g.rules.Types, func(p *param) bool {
				return isCallers(p) && (p.source == fromForm) == inForm && guardedTops[fieldname.Top(p.field)]
			}), nil, widest, granted)
		}
	}
}

// checkValue checks the value of the field at path. A nil value is one that is not known, as that of a patch's copy operation.
func (g *grantChecker) checkValue(value rawjson.Value, path iostate.Path, widest *filter.Tree, granted filter.Set) {
	// One pass settles a value that a list without guards grants, however deeply that value is nested.
	grantsAll := func(tree *filter.Tree) bool { return !tree.Varies() && tree.GrantsAllOf(value) }
	if widest == nil || slices.ContainsFunc(granted, grantsAll) {
		return
	}
	switch kind := value.Kind(); {
	case len(granted) == 0 && len(path) > 0 && kind != rawjson.Object, kind == rawjson.Absent && widest == filter.Everything:
		g.refuse(path)
	case kind == rawjson.Array:
		for element := range value.Elements() {
			g.checkValue(element, path, widest, granted)
		}
	case kind == rawjson.Object:
		g.checkObject(value, path, widest, g.applyGuards(slices.Clip(granted), value))
	case kind == rawjson.Null && granted.KeepsNothing(), kind.Scalar() && widest.Scalars() && !granted.Scalars():
		g.refuse(path)
	}
}

func (g *grantChecker) checkObject(object rawjson.Value, path iostate.Path, widest *filter.Tree, granted filter.Set) {
	switch {
	case granted.Whole():
	case granted.KeepsNothing(), len(granted) == 0 && widest == filter.Everything:
		g.refuse(path)
	default:
		for key, member := range object.Members() {
			name := string(key.Text())
			g.checkValue(member, append(path, filter.Step{Name: name}), widest.Member(name), granted.Member(name))
		}
	}
}
