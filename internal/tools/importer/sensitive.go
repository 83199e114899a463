package importer

import (
	"cmp"
	"slices"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/sensitive"
)

// A sensitive field is marked beside the field list that names it: in its shape's VALUES, or else in its action's. No size
// limit applies to those marks, since there is at most one for each field of a list. The file's VALUES has the mark
// too where it describes the field anyway, and an action's own mark is left out if the file's is enough.

// mark says that a field of a list is sensitive.
type mark struct {
	path   filter.Path
	class  sensitive.Class
	hidden bool // the list does not grant the field, because it is writeOnly in a reply or readOnly in a request
}

// fieldName is all that sensitive.Of is told about a field. It is the key of a cache.
type fieldName struct {
	context string
	step    filter.Step
	kind    sensitive.Kind
	seen    sensitive.Class
}

// classOf returns the class of a field. Each of contexts is a name for the object that has the field, such as the
// name of that object's schema or of its own field. The name that gives the highest class counts.
func (g *graph) classOf(f member, contexts ...string) sensitive.Class {
	v := g.view(f.schema)
	if v.declared != sensitive.None {
		return v.declared
	}
	// A context may also rule a class out, as errors does for password. So the field is judged alone only if it has none.
	if contexts = slices.DeleteFunc(contexts, func(name string) bool { return name == "" }); len(contexts) == 0 {
		contexts = []string{""}
	}
	class := sensitive.None
	for _, context := range contexts {
		key := fieldName{context, f.step, g.kindOf(f.schema), v.sensitive}
		found, isKnown := g.classes[key]
		if !isKnown {
			found = sensitive.Of([]string{context, filter.Path{f.step}.String()}, key.kind, key.seen)
			g.classes[key] = found
		}
		class = sensitive.Max(class, found)
	}
	return class
}

// classIn returns the class of a member of the object s. outer is the name of the object's own field, or empty.
func (g *graph) classIn(s *schema, outer string, f field) sensitive.Class {
	// An object that has nothing but a name refers to a record by that name, which is then a key such as a username.
	if f.step.Name == "name" && len(g.view(s).members) == 1 {
		return g.classOf(f.member)
	}
	contexts := []string{outer, s.name}
	for _, o := range f.origins {
		if o.part != nil {
			contexts = append(contexts, o.part.name)
		}
	}
	return g.classOf(f.member, contexts...)
}

// kindOf says whether a value may be free text. A map of strings counts as text, since it is granted and marked as one field.
func (g *graph) kindOf(s *schema) sensitive.Kind {
	v := g.view(s)
	if whole := g.outline(s); len(v.members) == 0 && len(whole.members) > 0 {
		v = cmp.Or(g.bottomOfMap(whole), v)
	}
	switch {
	case len(v.members) > 0, v.kind == mapType, v.list && v.open && !v.scalar, v.kind == booleanType, v.kind == dateType, v.limits.enum != nil:
		return sensitive.Other
	case v.kind.numeric():
		return sensitive.Number
	}
	return sensitive.Text
}

// outerName returns the name of the object at a path: the path's last name, or top if it has none.
func outerName(top string, path filter.Path) string {
	for _, step := range slices.Backward(path) {
		if !step.Any {
			return step.Name
		}
	}
	return top
}

// resource is a name for the top of an action's bodies, such as users for /users/{id}.
func (a *action) resource() string { return lastLiteral(a.path) }

// addMark records the class of a field of the list, unless the shapes that the list uses already give it that class.
func (l *lister) addMark(path filter.Path, s *schema, class, inShapes sensitive.Class) {
	if sensitive.Compare(class, inShapes) > 0 {
		l.marks = append(l.marks, mark{path, class, l.hides(l.view(s))})
	}
}

// markMember marks a member of the object s at a path. kept holds the named schemas whose shapes the list uses there.
func (l *lister) markMember(s *schema, path filter.Path, f field, kept map[*schema]bool) {
	inShapes := sensitive.None
	for _, o := range f.origins {
		if kept[o.part] {
			inShapes = sensitive.Max(inShapes, l.classIn(o.part, "", field{member: member{f.step, o.schema}}))
		}
	}
	l.addMark(append(slices.Clip(path), f.step), f.schema, l.classIn(s, outerName(l.top, path), f), inShapes)
}

// markInShape marks the members of a shape that are sensitive only at this path, as name is at author.name.
func (l *lister) markInShape(s *schema, path filter.Path) {
	members := l.view(s).members
	for _, f := range members[:min(len(members), maxInlineEntries)] {
		if spellable(f.step) {
			l.addMark(append(slices.Clip(path), f.step), f.schema, l.classIn(s, outerName(l.top, path), f), l.classIn(s, "", f))
		}
	}
}

// addClass records the class that one request or reply gives the field. The file's entry holds for every action, so it gets the lowest.
func (v *value) addClass(class sensitive.Class) {
	if !v.hasClass || sensitive.Compare(class, v.class) < 0 {
		v.class, v.hasClass = class, true
	}
}

// dropUnsharedMarks removes the marks inside each field that some action grants whole. The file's mark on status.token
// would otherwise make a secret of another action's status, which is a plain string.
func (v *value) dropUnsharedMarks(isInsideLeaf bool) {
	if isInsideLeaf {
		v.class = sensitive.None
	}
	for _, member := range v.members {
		member.dropUnsharedMarks(isInsideLeaf || v.isLeaf)
	}
}

// addOwnMarks puts each of an action's marks that the file's VALUES lacks into the action's own VALUES.
func (t *valueTable) addOwnMarks(a *action) {
	own := map[string]*value{}
	for _, v := range a.values {
		own[v.path.Escaped()] = v
	}
	for _, m := range slices.Concat(a.sendableMarks, a.shownMarks) {
		shared := t.top.at(m.path)
		if shared != nil && sensitive.Compare(shared.class, m.class) >= 0 {
			continue
		}
		key := m.path.Escaped()
		if own[key] == nil {
			// The action's entry replaces the file's, so it starts as a copy.
			own[key] = new(*cmp.Or(shared, &value{path: m.path}))
			a.values = append(a.values, own[key])
		}
		own[key].class = sensitive.Max(own[key].class, m.class)
	}
}

// at returns the entry at a path below v, or nil.
func (v *value) at(path filter.Path) *value {
	for _, step := range path {
		if v = v.member(step); v == nil {
			break
		}
	}
	return v
}

// renderMarks returns the VALUES of a shape, or "" if there are no marks.
func renderMarks(marks []mark) string {
	var all members
	seen := map[string]bool{}
	for _, m := range marks {
		if key := spell(m.path); !seen[key] {
			seen[key] = true
			all.add(key, only("sensitive", quote(string(m.class))).inline())
		}
	}
	return all.fitted()
}
