package configs

import (
	"slices"

	"github.com/goccy/go-yaml/ast"
	"github.com/goccy/go-yaml/token"

	"github.com/iogate/iogate/internal/source"
)

// maxExpansion is how many values the aliases of a file may stand for in all.
const maxExpansion = 100_000

const quoteStar = "put a value that starts with * in quotes"

// treeReader turns YAML into nodes. Its messages quote no value, alias or tag,
// since it cannot know which of them is a secret.
type treeReader struct {
	source.Diagnostics
	file       string
	references references
	anchors    map[string]anchor
	written    int // values in the text so far
	expanded   int // values that aliases have added
}

type anchor struct {
	value *node
	size  int
}

// readTree returns no tree if the text cannot be read as YAML.
func readTree(file, text string) (*node, source.Diagnostics) {
	r := &treeReader{file: file, anchors: map[string]anchor{}}
	if len(text) > maxBytes {
		r.Errorf(source.Start(file), "the file is larger than %v", Size(maxBytes))
		return nil, r.Diagnostics
	}
	text, r.references = hideReferences(text)
	body, ok := r.parse(hideInnerColons(text))
	if !ok {
		return nil, r.Diagnostics
	}
	root := r.read(body)
	if r.expanded > maxExpansion {
		return nil, r.Diagnostics
	}
	return root, r.Diagnostics
}

func (r *treeReader) position(t *token.Token) source.Position {
	if t == nil || t.Position == nil {
		return source.Start(r.file)
	}
	return source.Position{File: r.file, Line: max(t.Position.Line, 1), Column: max(t.Position.Column, 1)}
}

func (r *treeReader) refuse(at source.Position, format string, args ...any) *node {
	r.Errorf(at, format, args...)
	return &node{kind: nullKind, at: at, faulty: true}
}

func (r *treeReader) read(written ast.Node) *node {
	if written == nil {
		return &node{kind: nullKind, at: r.position(nil)}
	}
	r.written++
	at := r.position(written.GetToken())
	switch written := written.(type) {
	case *ast.NullNode:
		return &node{kind: nullKind, at: at}
	case *ast.MappingNode:
		n := r.mapping(written.Values, at)
		if !written.IsFlowStyle && len(n.entries) > 0 {
			n.at = n.entries[0].at
		}
		return n
	case *ast.MappingValueNode:
		return r.mapping([]*ast.MappingValueNode{written}, r.position(written.Key.GetToken()))
	case *ast.MappingKeyNode:
		return r.read(written.Value)
	case *ast.SequenceNode:
		n := &node{kind: listKind, at: at}
		for _, item := range written.Values {
			n.items = append(n.items, r.read(item))
		}
		return n
	case *ast.AnchorNode:
		return r.anchor(written, at)
	case *ast.AliasNode:
		return r.alias(written, at)
	case *ast.TagNode:
		if written.Start.Value != string(token.StringTag) {
			return r.refuse(at, "YAML tags are not supported; put a value that starts with ! in quotes")
		}
		return quoted(*r.read(written.Value))
	case *ast.LiteralNode:
		return quoted(*r.scalar(written.Value.Value, at))
	}
	// The token is what was typed: 1.10, where the parsed number would be 1.1.
	typed := written.GetToken()
	n := r.scalar(typed.Value, at)
	n.quoted = typed.Type == token.DoubleQuoteType || typed.Type == token.SingleQuoteType
	return n
}

func quoted(n node) *node {
	n.quoted = true
	return &n
}

func (r *treeReader) scalar(text string, at source.Position) *node {
	text, errs := r.references.expand(showInnerColons(text))
	for _, err := range errs {
		r.Errorf(at, "%v", err)
	}
	return &node{kind: scalarKind, at: at, text: text, faulty: len(errs) > 0}
}

func (r *treeReader) anchor(written *ast.AnchorNode, at source.Position) *node {
	before := r.written + r.expanded
	value := r.read(written.Value)
	if value.kind == nullKind && !value.faulty {
		value = r.refuse(at, "this anchor has no value; put a value that starts with & in quotes")
	}
	// It is named only now, so that no value can contain itself.
	r.anchors[written.Name.GetToken().Value] = anchor{value, r.written + r.expanded - before}
	return value
}

func (r *treeReader) alias(written *ast.AliasNode, at source.Position) *node {
	target, ok := r.anchors[written.Value.GetToken().Value]
	switch {
	case !ok:
		return r.refuse(at, "this alias names no anchor before it; %s", quoteStar)
	case r.expanded > maxExpansion:
		return &node{kind: nullKind, at: at, faulty: true}
	}
	if r.expanded += target.size; r.expanded > maxExpansion {
		return r.refuse(at, "aliases expand to more than %d values", maxExpansion)
	}
	return target.value
}

func (r *treeReader) mapping(pairs []*ast.MappingValueNode, at source.Position) *node {
	n := &node{kind: mapKind, at: at}
	taken := map[string]source.Position{}
	var merged []entry
	for _, pair := range pairs {
		name, value := r.key(pair.Key), r.read(pair.Value)
		if name.faulty {
			continue
		}
		if first, ok := taken[name.text]; ok {
			r.Errorf(name.at, "duplicate key %q; it is first given on line %d", name.text, first.Line)
			continue
		}
		taken[name.text] = name.at
		if pair.Key.IsMergeKey() {
			merged = r.merged(value, name.at)
		} else {
			n.entries = append(n.entries, entry{name.text, name.at, value})
		}
	}
	for _, e := range merged {
		if _, ok := taken[e.name]; !ok {
			taken[e.name] = e.at
			n.entries = append(n.entries, e)
		}
	}
	return n
}

func (r *treeReader) key(written ast.MapKeyNode) *node {
	switch name := r.read(written); {
	case name.kind == scalarKind || name.faulty:
		return name
	case written.Type() == ast.NullType:
		return r.scalar(written.GetToken().Value, name.at)
	default:
		return r.refuse(name.at, "a key must be %s, not %s", scalarKind, name.kind)
	}
}

// merged returns what the value of a << key brings in; the first of a name counts.
func (r *treeReader) merged(value *node, at source.Position) []entry {
	sources := []*node{value}
	if value.kind == listKind {
		sources = value.items
	}
	if slices.ContainsFunc(sources, func(n *node) bool { return n.kind != mapKind && !n.faulty }) {
		r.Errorf(at, "<< merges only %s, as in <<: *name", mapKind)
	}
	var entries []entry
	for _, n := range sources {
		entries = append(entries, n.entries...)
	}
	return entries
}
