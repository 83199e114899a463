package console

import (
	"iter"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/marks"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// maxOpenPlaces is the most wildcards and whole fields of one side whose declared types are compared to find the likeliest.
const maxOpenPlaces = 100

// A naming says how much of a query the rules name at some place.
type naming uint8

const (
	namesAll naming = iota
	namesSome
	namesNone
	namingCount
)

// A fieldPattern is one reading of a query as the end of a field's path.
type fieldPattern struct {
	names []string
	// shapes is not nil if the query starts with the name of a shape. It holds the shapes that have that name.
	shapes map[string]bool
	// controller is not nil if the query starts with the name of a controller. The pattern then applies only to its actions.
	controller *rules.Controller
	// mustBeNamed says that the reading counts only where a rule names the field.
	mustBeNamed bool

	// endings holds, for each object, how the names can continue from it.
	endings map[*object][]ending
	// leading holds, for each naming, the objects that have such an ending at some depth.
	leading [namingCount]map[*object]bool
}

// An ending is one way in which an object grants all the names of a pattern.
type ending struct {
	// path has the names as the rules spell them, or else as the query does.
	path iostate.Path
	// named counts the steps of path that a rule names.
	named int
	// whole counts the steps at the end of path that are inside a field which is granted whole.
	whole  int
	naming naming
	object *object
}

// fieldPatterns returns each reading of a query as a field. There is none if the query is not a path of names.
func fieldPatterns(app *rules.App, query string) (patterns []*fieldPattern) {
	path, err := filter.ParsePath(query)
	if err != nil {
		return nil
	}
	var names []string
	for _, step := range path {
		names = append(names, step.Name)
	}
	if len(names) == 1 {
		return []*fieldPattern{{names: names}}
	}
	shapeNames := app.Shapes.Names()
	for i := 1; i < len(names); i++ {
		prefix, shapes := "."+strings.ToLower(strings.Join(names[:i], ".")), map[string]bool{}
		for _, shape := range shapeNames {
			if strings.HasSuffix("."+strings.ToLower(shape), prefix) {
				shapes[shape] = true
			}
		}
		if len(shapes) > 0 {
			patterns = append(patterns, &fieldPattern{names: names[i:], shapes: shapes})
		}
	}
	for _, controller := range app.Controllers() {
		if strings.EqualFold(controller.Name, names[0]) {
			patterns = append(patterns, &fieldPattern{names: names[1:], controller: controller})
		}
	}
	// A name may have dots of its own, as odata.count does.
	return append(patterns, &fieldPattern{names: names}, &fieldPattern{names: []string{path.String()}, mustBeNamed: true})
}

// prepare finds the pattern's endings in a complete graph. Its cost is in line with the graph's size.
func (p *fieldPattern) prepare(graph *fieldGraph) {
	p.endings = map[*object][]ending{}
	var having [namingCount][]*object
	for _, o := range graph.objects {
		for _, e := range p.endingsFrom(o) {
			p.endings[o], having[e.naming] = append(p.endings[o], e), append(having[e.naming], o)
		}
	}
	for n := range namingCount {
		p.leading[n] = leadingTo(having[n])
	}
}

func (p *fieldPattern) endingsFrom(start *object) (kept []ending) {
	endings := []ending{{object: start}}
	for _, name := range p.names {
		endings = continueBy(endings, name)
	}
	hasShape := p.shapes == nil || slices.ContainsFunc(start.shapes, func(shape string) bool { return p.shapes[shape] })
	for _, e := range endings {
		switch {
		case e.named == 0 && p.mustBeNamed:
			continue
		case e.named == 0:
			e.naming = namesNone
		case !hasShape && len(start.shapes) > 0:
			continue // The field belongs to another shape than the query names.
		case !hasShape || e.named < len(p.names):
			e.naming = namesSome
		}
		kept = append(kept, e)
	}
	return kept
}

// continueBy returns the endings that are one name longer.
//
// The filter tells letter cases apart, and a search does not. So a member matches in any case, but only an exclusion
// with the query's own spelling stops a wildcard.
func continueBy(endings []ending, name string) (longer []ending) {
	add := func(e ending, spelling string, to *object) {
		e.path, e.object = append(slices.Clip(e.path), filter.Step{Name: spelling}), to
		isAlike := func(known ending) bool {
			return known.object == to && known.named == e.named && known.path[len(known.path)-1].Name == spelling
		}
		if !slices.ContainsFunc(longer, isAlike) {
			longer = append(longer, e)
		}
	}
	for _, e := range endings {
		if e.object.isWhole() {
			e.whole++
			add(e, name, e.object)
		}
		for _, m := range e.object.members {
			if m.step.Any && !m.except.Mentions(name) {
				add(e, name, m.object)
			} else if !m.step.Any && strings.EqualFold(m.step.Name, name) {
				add(ending{path: e.path, named: e.named + 1}, m.step.Name, m.object)
			}
		}
	}
	return longer
}

// A place is a path at which a side has the field that a query asks for.
type place struct {
	path iostate.Path
	rank rank
	// whole counts the steps at the end of path that are inside a field which is granted whole.
	whole int
}

// places yields the places of one naming in a side, nearest first. top is the side's object.
func (p *fieldPattern) places(s side, top *object, n naming) iter.Seq[place] {
	return func(yield func(place) bool) {
		if p.controller != nil && p.controller != s.action.Version.Controller {
			return
		}
		for at := range walk(top, p.leading[n]) {
			for _, e := range p.endings[at.object] {
				if e.naming != n {
					continue
				}
				found := place{path: append(at.path(), e.path...), whole: e.whole}
				found.rank = rankOfPlace(s, found, n)
				if !yield(found) {
					return
				}
			}
		}
	}
}

func rankOfPlace(s side, found place, n naming) rank {
	parent := found.path[:len(found.path)-found.whole]
	switch {
	case n == namesAll:
		return rankNamed
	case n == namesSome:
		return rankPartlyNamed
	case found.whole == 0 || len(parent) == 0:
		return rankOpen
	}
	switch declaredType(s.action, parent) {
	case iostate.Composite:
		return rankOpen
	case "", iostate.Array:
		return rankUntyped
	}
	return rankScalar
}

// declaredType returns the type that VALUES gives a field, from the top or from the action's records.
// It avoids Action.Types, which compiles a copy of the version's VALUES for each action that has some of its own.
func declaredType(action *rules.Action, path iostate.Path) iostate.Type {
	if own := action.Rule.Values[path.Escaped()]; own != nil {
		return own.Type
	}
	declared, records := action.Version.Types.At(path).Type(), action.Rule.Records
	if declared == "" && len(records) > 0 && len(path) > len(records) && records.Covers(path) {
		return declaredType(action, path[len(records):])
	}
	return declared
}

// bestPlaces returns the places of the best rank that a side has for any of the patterns, nearest first.
// With onlyFirst it stops as soon as it knows that rank.
func bestPlaces(patterns []*fieldPattern, s side, top *object, onlyFirst bool) (best []place) {
	for n := range namingCount {
		for _, pattern := range patterns {
			count := 0
			for found := range pattern.places(s, top, n) {
				if count++; n == namesNone && count > maxOpenPlaces {
					// The places that were not looked at may hold objects.
					best[0].rank = min(best[0].rank, rankUntyped)
					break
				}
				if len(best) == 0 || found.rank < best[0].rank {
					best = []place{found}
				} else if found.rank == best[0].rank && !onlyFirst {
					best = append(best, found)
				}
				if onlyFirst && found.rank <= rankOpen {
					break
				}
			}
			// The readings of a query all fit a place that names none of it, so the first reading that fits is enough.
			if n == namesNone && len(best) > 0 {
				break
			}
		}
		if len(best) > 0 {
			break
		}
	}
	slices.SortStableFunc(best, func(a, b place) int { return len(a.path) - len(b.path) })
	return best
}

// markedPlaces returns the places at which a side has a field that is marked with one of some classes.
func markedPlaces(s side, classes []iostate.Sensitivity) (places []place) {
	if classes == nil || s.fields == nil {
		return nil
	}
	for _, field := range s.action.Marks().Find(marks.Query{Granted: s.fields}) {
		if !slices.Contains(classes, field.Class) {
			continue
		}
		// VALUES may mark a field that no list of the action names, and that only a wildcard or a whole parent would let through.
		found, grants := place{path: field.Path, rank: rankOpen}, filter.Set{s.fields}
		for _, step := range field.Path {
			if grants.Whole() {
				found.whole++
			}
			if grants = grants.Widest(); !step.Any {
				found.rank = rankOpen
				if slices.ContainsFunc(grants, func(tree *filter.Tree) bool { return tree.Names(step.Name) }) {
					found.rank = rankNamed
				}
			}
			grants = stepInto(grants, step)
		}
		places = append(places, found)
	}
	return places
}

// isKnownField reports whether any list or VALUES of an app has a name, in any letter case and at any depth.
func isKnownField(app *rules.App, name string) bool {
	hasName := func(path iostate.Path) bool {
		return slices.ContainsFunc(path, func(step filter.Step) bool { return strings.EqualFold(step.Name, name) })
	}
	isListed := func(list iostate.FieldList) bool {
		return slices.ContainsFunc(list.Fields, func(field iostate.Field) bool { return hasName(field.Path) }) ||
			slices.ContainsFunc(list.Shapes, func(use iostate.ShapeUse) bool { return hasName(use.Path) })
	}
	for _, controller := range app.Controllers() {
		for _, version := range controller.Versions() {
			for value := range version.AllValues() {
				if hasName(value.Path) {
					return true
				}
			}
			for _, rule := range version.Rule.Actions {
				if slices.ContainsFunc(rule.Request, isListed) || slices.ContainsFunc(rule.Response, isListed) {
					return true
				}
			}
		}
	}
	return slices.ContainsFunc(app.Shapes.All(), func(shape *iostate.Shape) bool { return slices.ContainsFunc(shape.Lists, isListed) })
}
