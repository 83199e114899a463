package importer

import (
	"strings"
)

// maxReferences bounds a row of references that name each other.
const maxReferences = 32

// reader takes values out of a document that may be wrong anywhere. Any value may be a $ref, and
// any may be of the wrong kind. What it cannot read grants nothing, and is noted where it stands.
type reader struct {
	*folder
	*notebook
	graph *graph

	tables     []*node // of named schemas
	schemas    map[*node]*schema
	families   map[*node]*schema
	heirs      map[*node][]*node // the named schemas that have it in allOf
	referredTo map[*node]bool
	depth      int // of the schema that is being read
}

// reference returns the $ref of an object, if that is one. A property of that name is an object.
func reference(n *node) *node {
	if ref := n.child("$ref"); n.isObject() && ref.isString() {
		return ref
	}
	return nil
}

// follow returns the value that stands for n, which is n unless it is a reference.
func (r *reader) follow(n *node) (*node, *flaw) {
	first := reference(n)
	for range maxReferences {
		ref := reference(n)
		if ref == nil {
			return n, nil
		}
		var fault *flaw
		if n, fault = r.resolve(ref); fault != nil {
			return nil, fault
		}
	}
	return nil, flawAt(first, "$ref %q leads round in a circle", sentence(first.text))
}

// resolve takes one step. A schema that is looked for under the other version's table is found too.
func (r *reader) resolve(ref *node) (*node, *flaw) {
	n, err := r.target(ref)
	if err == nil {
		return n, nil
	}
	name := ref.text
	for _, table := range []string{"#/components/schemas/", "#/definitions/"} {
		name = strings.TrimPrefix(name, table)
	}
	for _, table := range r.tables {
		if n := table.child(name); n != nil {
			r.note(flawed, ref.at, "$ref %q names nothing; it is read as the schema %q", sentence(ref.text), sentence(name))
			return n, nil
		}
	}
	return nil, flawAt(ref, "$ref %q: %s", sentence(ref.text), sentence(err.Error()))
}

// findTables finds the named schemas, in the place of either version. It notes a flaw in any table of parts.
func (r *reader) findTables() {
	components := r.optional(r.root.child("components"))
	for _, key := range []string{"parameters", "requestBodies", "responses"} {
		r.optional(components.child(key))
		r.optional(r.root.child(key))
	}
	r.tables = []*node{r.optional(components.child("schemas")), r.optional(r.root.child("definitions"))}
}

func wrongKind(n *node, want string) *flaw {
	name := "this entry"
	if n.key != "" && strings.Trim(n.key, "0123456789") != "" {
		name = quote(sentence(n.key))
	}
	return flawAt(n, "%s must be %s, not %s", name, want, n.describe())
}

// object returns nil for an absent value, and with a flaw.
func (r *reader) object(n *node) (*node, *flaw) {
	n, fault := r.byName(n)
	if ref := n.child("$ref"); ref != nil {
		return nil, wrongKind(ref, "a string")
	}
	return n, fault
}

// byName is object where the keys are the author's own, so that one may be "$ref". YAML has [] for {} where PHP wrote it.
func (r *reader) byName(n *node) (*node, *flaw) {
	n, fault := r.follow(n)
	switch {
	case n == nil:
		return nil, fault
	case n.isList() && len(n.children) == 0:
		return &node{key: n.key, at: n.at}, nil
	case !n.isObject():
		return nil, wrongKind(n, "an object")
	}
	if ref := n.child("$ref"); ref != nil && !ref.isObject() {
		return nil, wrongKind(ref, "a string")
	}
	return n, nil
}

// optional is object for a part that rules can do without.
func (r *reader) optional(n *node) *node {
	n, fault := r.object(n)
	r.noteFlaw(fault, "it is ignored")
	return n
}

// list takes a lone value for a list of one.
func (r *reader) list(n *node) []*node {
	n, fault := r.follow(n)
	r.noteFlaw(fault, "it is ignored")
	switch {
	case n == nil:
		return nil
	case n.isNull():
		r.noteFlaw(wrongKind(n, "a list"), "it is ignored")
		return nil
	case !n.list:
		r.noteFlaw(wrongKind(n, "a list"), "it is read as a list of one")
		return []*node{n}
	}
	return n.children
}

func (r *reader) text(n *node) string {
	n, fault := r.follow(n)
	if n != nil && n.literal == "" {
		fault = wrongKind(n, "a string")
	}
	r.noteFlaw(fault, "it is ignored")
	return n.String()
}

// prose is text for a description. A $ref there mostly names a page of Markdown, which is not read.
func (r *reader) prose(n *node) string {
	if ref := reference(n); ref != nil && !strings.HasPrefix(ref.text, "#") {
		return ""
	}
	return r.text(n)
}

func (r *reader) texts(n *node) (texts []string) {
	for _, element := range r.list(n) {
		if text := r.text(element); text != "" {
			texts = append(texts, text)
		}
	}
	return texts
}

// flag returns the safe value for what is neither true nor false.
func (r *reader) flag(n *node, safe bool) bool {
	if n == nil || n.isTrue() || n.isFalse() {
		return n.isTrue()
	}
	if safe {
		r.noteFlaw(wrongKind(n, "true or false"), "it is read as true")
	} else {
		r.noteFlaw(wrongKind(n, "true or false"), "it is ignored")
	}
	return safe
}

func keysOf(n *node) (keys []string) {
	for _, child := range n.all() {
		keys = append(keys, child.key)
	}
	return keys
}
