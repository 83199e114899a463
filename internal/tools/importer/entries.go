package importer

import (
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/collect"
)

// An unnamed schema that exceeds any of these limits is written as a shape (a named, reusable field list) instead of
// inline. This bounds the length of every field list and field path.
const (
	maxInlineDepth     = 8
	maxInlineWildcards = 3
	maxInlineEntries   = 200
)

// direction says whether a field list is for a request (sent) or a response (shown). Requests omit
// readOnly fields, and responses omit writeOnly fields.
type direction bool

const sent, shown direction = true, false

func (d direction) hides(o *outline) bool {
	return d == sent && o.readOnly || d == shown && o.writeOnly
}

// entry is one item of a REQUEST or RESPONSE allowlist. It allows the whole value at path, unless shape limits the value to a named
// schema's fields, or scalars limits it to strings, numbers and booleans. If both are set, either form is allowed.
type entry struct {
	path    string // the field's path as a rule file writes it, such as owner.name; empty for the body itself
	shape   *schema
	scalars bool
}

var everything = entry{path: "*"}

// lister builds one field list: the allowlist of fields for a request or a response.
type lister struct {
	*graph
	direction
	owner   string // the name prefix for the reusable field lists that are split off from this list for large, unnamed schemas
	top     string // a name for the object that the list applies to, by which its fields' names are judged; may be empty
	entries []entry
	marks   []mark
}

// replyListOf returns the entries and the marks of an action's RESPONSE list, for a reply whose schema is an object.
func (g *graph) replyListOf(a *action) ([]entry, []mark) {
	l := &lister{graph: g, direction: shown, owner: a.fullName() + ".reply", top: a.resource()}
	l.addObject(a.reply, nil)
	return collect.Distinct(l.entries), l.marks
}

// shapeOf returns the entries and the marks of the shape (the named, reusable field list) that is written for a named schema.
func (g *graph) shapeOf(s *schema, d direction) ([]entry, []mark) {
	l := &lister{graph: g, direction: d, owner: s.name}
	l.addParts(s, nil)
	return collect.Distinct(l.entries), l.marks
}

func (l *lister) addMember(s *schema, path filter.Path) {
	switch v := l.view(s); {
	case l.hides(v):
	case len(v.members) > 0:
		first := len(l.entries)
		l.addObject(s, path)
		if v.scalar {
			l.addScalars(first, spell(path))
		}
	case v.unseen, v.flaw != nil && v.scalar:
		l.entries = append(l.entries, entry{path: spell(path), scalars: true})
	case v.flaw == nil:
		if v.unknown != nil && v.isFree() {
			l.note(grantedWhole, v.unknown.At, "%q is not understood, so the value is granted with any fields that it has", sentence(v.unknown.Key))
		}
		l.entries = append(l.entries, entry{path: spell(path)})
	}
}

// addScalars makes the allowlist also accept a string, number or boolean at path, where it already accepts an object.
// first is the index in l.entries of the first entry for that object.
func (l *lister) addScalars(first int, path string) {
	if first < len(l.entries) && l.entries[first].path == path && l.entries[first].shape != nil {
		l.entries[first].scalars = true
	} else {
		l.entries = slices.Insert(l.entries, first, entry{path: path, scalars: true})
	}
}

func (l *lister) addObject(s *schema, path filter.Path) {
	first, firstMark := len(l.entries), len(l.marks)
	if s.name == "" && len(path) < maxInlineDepth && path.Wildcards() < maxInlineWildcards {
		if l.addParts(s, path); len(l.entries)-first <= maxInlineEntries {
			return
		}
		l.entries, l.marks = l.entries[:first], l.marks[:firstMark]
	}
	if s.name == "" {
		s.name = strings.TrimSuffix(l.owner+"."+identifier(path.String()), ".")
	}
	l.entries = append(l.entries, entry{path: spell(path), shape: s})
	l.markInShape(s, path)
}

// addParts adds the entries for an object schema. Each named schema that s includes (through allOf, for example) becomes a reference to
// that schema's reusable field list. The properties that those lists do not cover get entries of their own.
func (l *lister) addParts(s *schema, path filter.Path) {
	v := l.view(s)
	if v.open && v.hasNames() && !slices.ContainsFunc(v.uses, func(part *schema) bool { return l.view(part).open && l.view(part).hasNames() }) {
		l.note(narrowed, s.at, "only the named fields are granted, and the schema allows others")
	}
	kept := l.keptParts(v)
	for _, part := range v.uses {
		if kept[part] {
			l.entries = append(l.entries, entry{path: spell(path), shape: part})
		}
	}
	for _, f := range v.members {
		if !spellable(f.step) {
			l.note(narrowed, s.at, "left out the field %q: a rule cannot spell such a name", sentence(f.step.Name))
			continue
		}
		l.markMember(s, path, f, kept)
		if !l.isGrantedBy(kept, f) {
			l.addMember(f.schema, append(slices.Clip(path), f.step))
		}
	}
	for _, name := range l.onlyRequired(v) {
		l.entries = append(l.entries, entry{path: spell(append(slices.Clip(path), named(name)))})
	}
}

// onlyRequired returns the names that a request schema lists as required but does not define as
// properties.
func (d direction) onlyRequired(v *outline) []string {
	if d == shown || !v.hasNames() || len(v.required) == 0 || v.flaw != nil {
		return nil
	}
	members := v.byName()
	return slices.DeleteFunc(collect.Distinct(v.required), func(name string) bool { return members[name] != nil || !spellable(named(name)) })
}

func (o *outline) byName() map[string]*schema {
	members := make(map[string]*schema, len(o.members))
	for _, f := range o.members {
		if !f.step.Any {
			members[f.step.Name] = f.schema
		}
	}
	return members
}

// keptParts reports, for each named schema that v includes, whether v's allowlist may refer to that schema's reusable field
// list. It may not if that list allows more than v does, as when another allOf subschema restricts one of the properties.
// A reference can only add fields to an allowlist, so the restriction would be lost.
func (l *lister) keptParts(v *outline) map[*schema]bool {
	kept, members := map[*schema]bool{}, v.byName()
	isNarrowed := func(name string) bool { return members[name] != nil && !l.isSimple(members[name]) }
	for _, part := range v.uses {
		own := l.view(part)
		kept[part] = len(own.members) > 0 && own.hasNames() == v.hasNames() && !slices.ContainsFunc(l.onlyRequired(own), isNarrowed)
	}
	for _, f := range v.members {
		for _, o := range f.origins {
			if o.schema == f.schema || l.hides(l.view(o.schema)) {
				continue
			}
			whole, own := l.view(f.schema), l.view(o.schema)
			if l.hides(whole) || f.joined && !l.isSimple(o.schema) || own.isFree() && len(own.members) == 0 && len(whole.members) > 0 {
				kept[o.part] = false
			}
		}
	}
	return kept
}

// isSimple reports whether a schema allows only strings, numbers or booleans, alone or in a list. It is false for a
// readOnly schema in a request, and for a writeOnly schema in a response.
func (l *lister) isSimple(s *schema) bool {
	v := l.view(s)
	return v.scalar && !v.open && len(v.members) == 0 && !l.hides(v) && !v.isUnknown()
}

func (l *lister) isGrantedBy(kept map[*schema]bool, f field) bool {
	if l.isSimple(f.schema) {
		return slices.ContainsFunc(f.origins, func(o origin) bool { return kept[o.part] && l.isSimple(o.schema) })
	}
	return !slices.ContainsFunc(f.origins, func(o origin) bool { return !kept[o.part] })
}

// spellable reports whether a rule file can express a field name. It cannot express an empty name, or
// a name with leading or trailing spaces, which the parser trims.
func spellable(step filter.Step) bool {
	return step.Any || step.Name != "" && step.Name == strings.TrimSpace(step.Name)
}

func spell(path filter.Path) string {
	text := strings.ReplaceAll(path.Escaped(), ",", `\,`) // "iogate check" would warn that an unescaped a,b looks like two field names.
	if strings.HasPrefix(text, "-") {
		return `\` + text
	}
	return text
}

// grantsAny reports whether the allowlist generated for a request or a response, as d selects, would allow any part of a value of s.
func (g *graph) grantsAny(s *schema, d direction) bool {
	seen := map[*schema]bool{s: true}
	for queue := []*schema{s}; len(queue) > 0; queue = queue[1:] {
		v := g.view(queue[0])
		if d.hides(v) {
			continue
		}
		if v.scalar || len(v.members) == 0 && v.flaw == nil {
			return true
		}
		for _, f := range v.members {
			if spellable(f.step) && !seen[f.schema] {
				seen[f.schema], queue = true, append(queue, f.schema)
			}
		}
	}
	return false
}
