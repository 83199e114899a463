package importer

import (
	"strings"

	"github.com/iogate/iogate/internal/document"
	"github.com/iogate/iogate/internal/lib/rawjson"
)

// maxReferences bounds a row of references that name each other.
const maxReferences = 32

// reader takes values out of a document that may be wrong anywhere. Any value may be a $ref, and
// any may be of the wrong kind. What it cannot read grants nothing, and is noted where it stands.
type reader struct {
	*folder
	*notebook
	graph *graph

	tables     []*document.Node // of named schemas
	schemas    map[*document.Node]*schema
	families   map[*document.Node]*schema
	heirs      map[*document.Node][]*document.Node // the named schemas that have it in allOf
	referredTo map[*document.Node]bool
	depth      int // of the schema that is being read
}

// reference returns the $ref of an object, if that is one. A property of that name is an object.
func reference(n *document.Node) *document.Node {
	if ref := n.Child("$ref"); n.IsObject() && ref.IsString() {
		return ref
	}
	return nil
}

// follow returns the value that stands for n, which is n unless it is a reference.
func (r *reader) follow(n *document.Node) (*document.Node, *flaw) {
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
	return nil, flawAt(first, "$ref %q leads round in a circle", sentence(first.Text))
}

// resolve takes one step. A schema that is looked for under the other version's table is found too.
func (r *reader) resolve(ref *document.Node) (*document.Node, *flaw) {
	n, err := r.target(ref)
	if err == nil {
		return n, nil
	}
	name := ref.Text
	for _, table := range []string{"#/components/schemas/", "#/definitions/"} {
		name = strings.TrimPrefix(name, table)
	}
	for _, table := range r.tables {
		if n := table.Child(name); n != nil {
			r.note(flawed, ref.At, "$ref %q names nothing; it is read as the schema %q", sentence(ref.Text), sentence(name))
			return n, nil
		}
	}
	return nil, flawAt(ref, "$ref %q: %s", sentence(ref.Text), sentence(err.Error()))
}

// findTables finds the named schemas, in the place of either version. It notes a flaw in any table of parts.
func (r *reader) findTables() {
	components := r.optional(r.root.Child("components"))
	for _, key := range []string{"parameters", "requestBodies", "responses"} {
		r.optional(components.Child(key))
		r.optional(r.root.Child(key))
	}
	r.tables = []*document.Node{r.optional(components.Child("schemas")), r.optional(r.root.Child("definitions"))}
}

func wrongKind(n *document.Node, want string) *flaw {
	name := "this entry"
	if n.Key != "" && strings.Trim(n.Key, "0123456789") != "" {
		name = quote(sentence(n.Key))
	}
	return flawAt(n, "%s must be %s, not %s", name, want, describeValue(n))
}

// object returns nil for an absent value, and with a flaw.
func (r *reader) object(n *document.Node) (*document.Node, *flaw) {
	n, fault := r.byName(n)
	if ref := n.Child("$ref"); ref != nil {
		return nil, wrongKind(ref, "a string")
	}
	return n, fault
}

// byName is object where the keys are the author's own, so that one may be "$ref". YAML has [] for {} where PHP wrote it.
func (r *reader) byName(n *document.Node) (*document.Node, *flaw) {
	n, fault := r.follow(n)
	switch {
	case n == nil:
		return nil, fault
	case n.IsList() && len(n.Children()) == 0:
		return &document.Node{Kind: rawjson.Object, Key: n.Key, At: n.At}, nil
	case !n.IsObject():
		return nil, wrongKind(n, "an object")
	}
	if ref := n.Child("$ref"); ref != nil && !ref.IsObject() {
		return nil, wrongKind(ref, "a string")
	}
	return n, nil
}

// optional is object for a part that rules can do without.
func (r *reader) optional(n *document.Node) *document.Node {
	n, fault := r.object(n)
	r.noteFlaw(fault, "it is ignored")
	return n
}

// list takes a lone value for a list of one.
func (r *reader) list(n *document.Node) []*document.Node {
	n, fault := r.follow(n)
	r.noteFlaw(fault, "it is ignored")
	switch {
	case n == nil:
		return nil
	case n.IsNull():
		r.noteFlaw(wrongKind(n, "a list"), "it is ignored")
		return nil
	case !n.IsList():
		r.noteFlaw(wrongKind(n, "a list"), "it is read as a list of one")
		return []*document.Node{n}
	}
	return n.Children()
}

func (r *reader) text(n *document.Node) string {
	n, fault := r.follow(n)
	if n.IsCollection() {
		fault = wrongKind(n, "a string")
	}
	r.noteFlaw(fault, "it is ignored")
	return n.String()
}

// prose is text for a description. A $ref there mostly names a page of Markdown, which is not read.
func (r *reader) prose(n *document.Node) string {
	if ref := reference(n); ref != nil && !strings.HasPrefix(ref.Text, "#") {
		return ""
	}
	return r.text(n)
}

func (r *reader) texts(n *document.Node) (texts []string) {
	for _, element := range r.list(n) {
		if text := r.text(element); text != "" {
			texts = append(texts, text)
		}
	}
	return texts
}

// flag returns the safe value for what is neither true nor false.
func (r *reader) flag(n *document.Node, safe bool) bool {
	if n == nil || n.IsTrue() || n.IsFalse() {
		return n.IsTrue()
	}
	if safe {
		r.noteFlaw(wrongKind(n, "true or false"), "it is read as true")
	} else {
		r.noteFlaw(wrongKind(n, "true or false"), "it is ignored")
	}
	return safe
}

func keysOf(n *document.Node) (keys []string) {
	for _, child := range n.Children() {
		keys = append(keys, child.Key)
	}
	return keys
}
