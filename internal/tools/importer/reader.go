package importer

import (
	"strings"

	"github.com/iogate/iogate/internal/document"
	"github.com/iogate/iogate/internal/lib/collect"
	"github.com/iogate/iogate/internal/lib/rawjson"
)

// maxReferences bounds the length of a chain of $refs.
const maxReferences = 32

// reader reads values from an OpenAPI document that may have errors anywhere. Any value may be a $ref or have the wrong
// type. A value that cannot be read grants no access, and is listed with its position in the import report.
type reader struct {
	*folder
	*notebook
	graph *graph

	tables     []*document.Node // the document's maps of named schemas: components.schemas and definitions
	schemas    map[*document.Node]*schema
	families   map[*document.Node]*schema
	heirs      map[*document.Node][]*document.Node // for each schema, the named schemas that include it in allOf
	referredTo map[*document.Node]bool
	depth      int // the nesting depth of the schema that is being read
}

// reference returns the $ref member of n, or nil if n is not a reference object. A schema property named $ref does not
// count, because such a property's value is an object and not a string.
func reference(n *document.Node) *document.Node {
	if ref := n.Child("$ref"); n.IsObject() && ref.IsString() {
		return ref
	}
	return nil
}

// follow follows a chain of $refs from n, and returns the value at its end. It returns n
// itself if n is not a reference.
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

// resolve follows one $ref. It also finds a schema whose $ref says definitions instead of
// components/schemas, or the reverse.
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

// findTables finds the named schemas of both OpenAPI 3 and Swagger 2. It also reports each malformed section of
// reusable components, such as components.parameters.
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

// object returns the object that n is, or that n's $ref points to. It returns nil if n is absent, and nil with an error
// if n is malformed.
func (r *reader) object(n *document.Node) (*document.Node, *flaw) {
	n, fault := r.byName(n)
	if ref := n.Child("$ref"); ref != nil {
		return nil, wrongKind(ref, "a string")
	}
	return n, fault
}

// byName is like reader.object, but for a map whose keys the document's author chose, such as properties, where "$ref"
// may be an ordinary key. It reads an empty list as an empty object, since PHP writes [] for both.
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

// optional is like reader.object, but for a part of the document that is not needed to generate rules. An error is
// added to the import report instead of being returned.
func (r *reader) optional(n *document.Node) *document.Node {
	n, fault := r.object(n)
	r.noteFlaw(fault, "it is ignored")
	return n
}

// list returns the items of a list. It reads any other value except null as a list of one item, and adds a warning to
// the import report.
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

// prose returns the text of a description. It ignores a $ref to another file, which is usually
// Markdown.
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

// flag returns the value of the boolean n, or false if n is absent. If n is not a boolean, flag adds a warning to the
// import report and returns the fallback value safe.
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

// keysOf returns the member names of an object.
func keysOf(n *document.Node) []string {
	return collect.Map(n.Children(), func(child *document.Node) string { return child.Key })
}
