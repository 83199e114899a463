package importer

import (
	"encoding/json"
	"errors"

	"github.com/getkin/kin-openapi/openapi2"
)

// decodeSwagger reads a Swagger 2.0 document, ready for the converter.
func decodeSwagger(root *node) (*openapi2.T, error) {
	// YAML takes an unquoted 2.0 or 1.0 for a number.
	for _, n := range []*node{root.child("swagger"), root.child("info").child("version"), root.child("info").child("title")} {
		if n != nil && n.literal != "" {
			n.literal = quote(n.text)
		}
	}
	doc := &openapi2.T{}
	if err := json.Unmarshal(root.appendJSON(nil), doc); err != nil {
		return nil, blame(root, err, func(n *node) *node { return n })
	}
	// The converter overlooks the document's produces, and would take every reply for JSON.
	for _, item := range doc.Paths {
		if item == nil {
			continue
		}
		for _, op := range item.Operations() {
			if len(op.Produces) == 0 {
				op.Produces = doc.Produces
			}
		}
	}
	return doc, nil
}

// blame finds the innermost value that fails to decode by itself, since the error has no place.
// alone returns a document that holds nothing but its argument, where n stood.
func blame(n *node, err error, alone func(*node) *node) error {
	decode := func(children ...*node) error {
		return json.Unmarshal(alone(n.with(children...)).appendJSON(nil), &openapi2.T{})
	}
	if decode() == nil {
		for _, child := range n.children {
			if err := decode(child); err != nil {
				return blame(child, err, func(inner *node) *node { return alone(n.with(inner)) })
			}
		}
	}
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		return errorAt(n.at, "%q cannot be a JSON %s", n.key, wrong.Value)
	}
	return errorAt(n.at, "%v", err)
}

func (n *node) with(children ...*node) *node {
	return &node{key: n.key, literal: n.literal, list: n.list, children: children}
}

func (n *node) appendJSON(dst []byte) []byte {
	if n.literal != "" {
		return append(dst, n.literal...)
	}
	brackets := "{}"
	if n.list {
		brackets = "[]"
	}
	dst = append(dst, brackets[0])
	for i, child := range n.children {
		if i > 0 {
			dst = append(dst, ',')
		}
		if !n.list {
			dst = append(append(dst, quote(child.key)...), ':')
		}
		dst = child.appendJSON(dst)
	}
	return append(dst, brackets[1])
}
