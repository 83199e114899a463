package suggest

import (
	"fmt"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/drift"
	"github.com/iogate/iogate/internal/lib/keyname"
	"github.com/iogate/iogate/internal/lists"
	"github.com/iogate/iogate/internal/sensitive"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

const (
	requestKey  = "REQUEST"
	responseKey = "RESPONSE"
	valuesKey   = "VALUES"
)

func listsOf(action *rules.Action, key string) []iostate.FieldList {
	if key == requestKey {
		return action.Rule.Request
	}
	return action.Rule.Response
}

// fieldFixes returns the fixes for a field. A name that is data can only be marked as known, since "*" would grant every field.
func (a *adviser) fieldFixes(finding *drift.Finding) []Fix {
	action := drift.FindAction(a.app, finding.Action, finding.Version)
	if action == nil {
		return nil
	}
	path := finding.FieldPath()
	// A type would be checked in the requests of the file's other actions, so a field that is only marked as known gets none.
	known := Fix{Effect: Known, Summary: "mark it as known", Edits: []Edit{a.describe(action, finding, "")}}
	if last := len(path) - 1; path[last].Any {
		if last > 0 {
			known.Summary += ", with every other member of " + path[:last].Escaped()
		}
		return []Fix{known}
	}
	best := a.homeOf(action, finding, path)
	if best.shape != nil && !slices.ContainsFunc(best.shape.Lists, isNamedValues) {
		in, found := a.files.at(best.shape.Name)
		known.Summary += whereverUsed(best.shape)
		known.Edits = []Edit{in.prependUnder(found.value, valuesKey, pair(best.rest.Escaped(), description(finding, "")))}
	}
	grant := a.grantField(action, finding, path, best)
	if finding.Sensitive == sensitive.Secret {
		return []Fix{known, grant}
	}
	return []Fix{grant, known}
}

// isNamedValues reports whether a shape's list is that of a role named VALUES, which leaves the shape no key for its own values.
func isNamedValues(list iostate.FieldList) bool { return strings.EqualFold(list.Role.Text, valuesKey) }

func whereverUsed(shape *iostate.Shape) string {
	return fmt.Sprintf(" wherever the shape %s is used", shape.Name.Text)
}

// describe returns the edit that adds a field to the VALUES of the action's file.
func (a *adviser) describe(action *rules.Action, finding *drift.Finding, typeName string) Edit {
	in := a.files.file(action.Version.Controller.File)
	return in.prependUnder(in.top, valuesKey, pair(finding.Field, description(finding, typeName)))
}

// description returns a field's entry in VALUES. typeName may be empty.
func description(finding *drift.Finding, typeName string) string {
	var keys []string
	if typeName != "" {
		keys = append(keys, pair("type", quote(typeName)))
	}
	if finding.Sensitive != sensitive.None {
		keys = append(keys, pair("sensitive", quote(string(finding.Sensitive))))
	}
	return object(keys...)
}

// keysOf returns the key of the lists that filter the finding's message, and that of the other lists.
func keysOf(finding *drift.Finding) (key, otherKey string) {
	if finding.Kind == drift.RequestField {
		return requestKey, responseKey
	}
	return responseKey, requestKey
}

// homeOf returns the best list for the finding's field, which has that path.
func (a *adviser) homeOf(action *rules.Action, finding *drift.Finding, path iostate.Path) home {
	key, _ := keysOf(finding)
	search := homeSearch{shapes: a.app.Shapes, roles: finding.Roles, seen: map[visit]bool{}}
	search.visit(nil, listsOf(action, key), path, true)
	return search.best
}

func (a *adviser) grantField(action *rules.Action, finding *drift.Finding, path iostate.Path, best home) Fix {
	key, otherKey := keysOf(finding)
	role := iostate.PermitAll
	if best.list != nil {
		role = best.list.Role.Text
	}
	// Without a list to follow, and for a field that not everyone should see, the grant goes to a role of the caller's.
	isDelicate := finding.Sensitive != sensitive.None || keyname.LooksSecret(path[len(path)-1].Name)
	if own := a.narrowestRole(finding.Roles, action.Version.Controller.Group); own != "" && (best.list == nil || isDelicate && role == iostate.PermitAll) {
		role = own
	}

	entry := best.rest.Escaped()
	if strings.HasPrefix(entry, "-") {
		entry = `\` + entry // a leading minus would make it an exclusion
	}
	fix := Fix{Effect: Grant, Summary: "grant it to " + role, Edits: a.addEntry(action, key, best, role, quote(entry))}
	if best.shape != nil {
		fix.Summary += whereverUsed(best.shape)
		if slices.Contains(a.shapesUsedIn(otherKey), best.shape) {
			fix.Summary += ", which is in " + otherKey + " lists too"
		}
	}
	// check asks for VALUES only for the entries of an action's own lists.
	if best.shape == nil || finding.Sensitive != sensitive.None {
		fix.Edits = append(fix.Edits, a.describe(action, finding, finding.Type))
	}
	return fix
}

// addEntry returns the edits that add an entry to a role's list, in the home's shape or else under the action's key.
func (a *adviser) addEntry(action *rules.Action, key string, at home, role, entry string) []Edit {
	all := listsOf(action, key)
	if at.shape != nil {
		all = at.shape.Lists
	}
	if i := slices.IndexFunc(all, func(l iostate.FieldList) bool { return l.Role.Text == role }); i >= 0 {
		in, found := a.files.at(all[i].Role)
		return in.addToList(found.value, entry)
	}
	if at.shape != nil {
		in, found := a.files.at(at.shape.Name)
		return []Edit{in.prepend(found.value, pair(role, list(entry)))}
	}
	in, found := a.files.at(action.Rule.Name)
	return []Edit{in.prependUnder(found.value, key, pair(role, list(entry)))}
}

// shapesUsedIn returns the shapes that the REQUEST or the RESPONSE of any action reaches.
func (a *adviser) shapesUsedIn(key string) []*iostate.Shape {
	if shapes, isDone := a.shapesIn[key]; isDone {
		return shapes
	}
	var all []iostate.FieldList
	for _, controller := range a.app.Controllers() {
		for _, version := range controller.Versions() {
			for _, action := range version.Actions() {
				all = append(all, listsOf(action, key)...)
			}
		}
	}
	a.shapesIn[key] = a.app.Shapes.Reached(all)
	return a.shapesIn[key]
}

// home is a list to which a new field could be added.
type home struct {
	shape *iostate.Shape     // nil for the action's own lists
	list  *iostate.FieldList // nil if a list has to be added
	rest  iostate.Path       // the field's path from the object that the list applies to
	score int
}

// These rank the homes of a field. Each outweighs all those after it.
const (
	hasSiblings = 1 << (4 - iota) // the list has entries beside the field, or applies to the field's parent
	isHeld                        // the list counts for the caller
	isInShape
	isOfRole // the list is not permitAll's, so it grants the field to fewer callers
	isList
)

// homeSearch finds the best home for a field among an action's lists and the shapes that lie on the field's path.
type homeSearch struct {
	shapes *rules.Shapes
	roles  []string
	seen   map[visit]bool
	best   home
}

// visit identifies a step of the search, so that no shape is searched twice for the same part of the path.
type visit struct {
	shape     *iostate.Shape
	restSize  int
	isReached bool
}

// visit considers the lists of a shape, or of the action if shape is nil. isReached says that the caller's lists lead there.
func (s *homeSearch) visit(shape *iostate.Shape, all []iostate.FieldList, rest iostate.Path, isReached bool) {
	if s.seen[visit{shape, len(rest), isReached}] {
		return
	}
	s.seen[visit{shape, len(rest), isReached}] = true
	parent := rest[:len(rest)-1]
	isSibling := func(field iostate.Field) bool {
		isInside := len(field.Path) > len(parent) || field.Scalars && len(field.Path) == len(parent)
		return !field.Excluded && isInside && field.Path[:len(parent)].Covers(parent)
	}
	base := points(shape != nil, isInShape)
	s.consider(home{shape, nil, rest, base + points(len(parent) == 0, hasSiblings) + points(isReached, isHeld)})
	for i := range all {
		list := &all[i]
		counts := isReached && lists.Holds(s.roles, *list)
		score := base + isList + points(counts, isHeld) + points(list.Role.Text != iostate.PermitAll, isOfRole)
		s.consider(home{shape, list, rest, score + points(len(parent) == 0 || slices.ContainsFunc(list.Fields, isSibling), hasSiblings)})
		for _, use := range list.Shapes {
			if inner := s.shapes.Shape(use.Name.Text); use.Path.Covers(parent) {
				s.visit(inner, inner.Lists, rest[len(use.Path):], counts)
			}
		}
	}
}

// consider keeps the better home. Of two with one score, that is the nearer to the field, and then the first.
func (s *homeSearch) consider(h home) {
	if s.best.rest == nil || h.score > s.best.score || h.score == s.best.score && len(h.rest) < len(s.best.rest) {
		s.best = h
	}
}

func points(holds bool, worth int) int {
	if holds {
		return worth
	}
	return 0
}
