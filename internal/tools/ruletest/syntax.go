package ruletest

import (
	"bytes"
	"errors"
	"io"
	"slices"
	"strings"

	"go.yaml.in/yaml/v4"

	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/source"
)

const (
	maxDepth = 128

	// Of one file, with its aliases written out.
	maxValues = 1_000_000
	maxText   = 32 << 20
)

// node is a value of a file, with its aliases and merges written out.
type node struct {
	at      source.Position
	kind    rawjson.Kind
	text    string // of a scalar
	items   []*node
	members []member
}

type member struct {
	name  string
	at    source.Position
	value *node
}

// appendJSON appends the value. A number keeps its spelling, so none is rounded.
func (n *node) appendJSON(dst []byte) []byte {
	switch n.kind {
	case rawjson.Array:
		dst = append(dst, '[')
		for _, item := range n.items {
			dst = append(item.appendJSON(dst), ',')
		}
		return jsonedit.Close(dst, ']')
	case rawjson.Object:
		dst = append(dst, '{')
		for _, m := range n.members {
			dst = append(jsonedit.AppendString(dst, m.name), ':')
			dst = append(m.value.appendJSON(dst), ',')
		}
		return jsonedit.Close(dst, '}')
	case rawjson.String:
		return jsonedit.AppendString(dst, n.text)
	}
	return append(dst, n.text...)
}

// parser turns the text of one file into nodes. It stops at the first error.
type parser struct {
	file         string
	values, text int // so far
}

// parse returns the documents of a decoded text. It reads JSON as JSON, since YAML refuses some of its escapes.
func parse(file string, text []byte) ([]*node, error) {
	p := &parser{file: file}
	written, err := p.documents(text)
	if err != nil {
		return nil, err
	}
	documents := make([]*node, len(written))
	for i, document := range written {
		if documents[i], err = p.read(document, 0); err != nil {
			return nil, err
		}
	}
	return documents, nil
}

func (p *parser) documents(text []byte) (documents []*yaml.Node, err error) {
	plain := source.WithoutComments(text, maxDepth)
	if value, err := rawjson.Parse(plain, maxDepth); err == nil {
		return []*yaml.Node{fromJSON(value, plain, source.NewLocator(p.file, text))}, nil
	}
	decoder := yaml.NewDecoder(bytes.NewReader(text))
	for {
		var document yaml.Node
		err := decoder.Decode(&document)
		if errors.Is(err, io.EOF) {
			return documents, nil
		}
		if err != nil {
			return nil, p.syntaxError(err, text)
		}
		documents = append(documents, document.Content...)
	}
}

// fromJSON returns a value of the text as the YAML parser would.
func fromJSON(value rawjson.Value, text []byte, locator *source.Locator) *yaml.Node {
	at := locator.At(rawjson.Offset(text, value))
	y := &yaml.Node{Kind: yaml.ScalarNode, Line: at.Line, Column: at.Column}
	switch value.Kind() {
	case rawjson.Object:
		y.Kind = yaml.MappingNode
		for name, inner := range value.Members() {
			y.Content = append(y.Content, fromJSON(name, text, locator), fromJSON(inner, text, locator))
		}
	case rawjson.Array:
		y.Kind = yaml.SequenceNode
		for inner := range value.Elements() {
			y.Content = append(y.Content, fromJSON(inner, text, locator))
		}
	case rawjson.String:
		y.Value, y.Style = string(value.Text()), yaml.DoubleQuotedStyle
	default:
		y.Value = string(value)
	}
	return y
}

func (p *parser) syntaxError(err error, text []byte) error {
	fault, ok := errors.AsType[*yaml.LoadError](err)
	if !ok {
		return errorAt(source.Start(p.file), "invalid YAML: %v", err)
	}
	at := source.Position{File: p.file, Line: max(fault.Mark.Line, 1), Column: max(fault.Mark.Column, 1)}
	return errorAt(at, "invalid YAML: %s%s", fault.Message, source.YAMLHint(text, at.Line))
}

func errorAt(at source.Position, format string, args ...any) error {
	var found source.Diagnostics
	found.Errorf(at, format, args...)
	return found
}

func (p *parser) read(y *yaml.Node, depth int) (*node, error) {
	at := source.Position{File: p.file, Line: y.Line, Column: y.Column}
	p.values++
	p.text += len(y.Value)
	switch {
	case depth > maxDepth:
		return nil, errorAt(at, "values are nested more than %d levels deep, or an alias is inside its own anchor", maxDepth)
	case p.values > maxValues || p.text > maxText:
		return nil, errorAt(at, "the file has more than %d values or %s of text, counting those of its aliases", maxValues, source.FormatSize(maxText))
	case y.Style&yaml.TaggedStyle != 0 && y.Tag != "!!str":
		return nil, errorAt(at, "YAML tags are not supported; put a value that starts with ! in quotes")
	}
	switch y.Kind {
	case yaml.AliasNode:
		return p.read(y.Alias, depth)
	case yaml.MappingNode:
		return p.mapping(y, at, depth)
	case yaml.SequenceNode:
		list := &node{at: at, kind: rawjson.Array}
		for _, written := range y.Content {
			item, err := p.read(written, depth+1)
			if err != nil {
				return nil, err
			}
			list.items = append(list.items, item)
		}
		return list, nil
	}
	return scalar(y, at), nil
}

// scalar reads a value as the configuration does: without quotes, it is text unless JSON would take it for something else.
func scalar(y *yaml.Node, at source.Position) *node {
	n := &node{at: at, kind: rawjson.String, text: y.Value}
	if y.Style != 0 {
		return n
	}
	switch lower := strings.ToLower(y.Value); {
	case lower == "" || lower == "~" || lower == "null":
		n.kind, n.text = rawjson.Null, "null"
	case lower == "true" || lower == "false":
		n.kind, n.text = rawjson.Bool, lower
	case rawjson.SkipNumber([]byte(y.Value), 0) == len(y.Value):
		n.kind = rawjson.Number
	}
	return n
}

func (p *parser) mapping(y *yaml.Node, at source.Position, depth int) (*node, error) {
	object := &node{at: at, kind: rawjson.Object}
	taken := map[string]source.Position{}
	var merged []member
	for pair := range slices.Chunk(y.Content, 2) {
		key, err := p.read(pair[0], depth+1)
		if err != nil {
			return nil, err
		}
		value, err := p.read(pair[1], depth+1)
		if err != nil {
			return nil, err
		}
		if key.kind == rawjson.Array || key.kind == rawjson.Object {
			return nil, errorAt(key.at, "a key must be a single value")
		}
		if first, twice := taken[key.text]; twice {
			return nil, errorAt(key.at, "duplicate key %q; it is first given on line %d", clip(key.text), first.Line)
		}
		taken[key.text] = key.at
		if key.text != "<<" || pair[0].Style != 0 {
			object.members = append(object.members, member{key.text, key.at, value})
		} else if merged, err = membersToMerge(value, key.at); err != nil {
			return nil, err
		}
	}
	for _, m := range merged {
		if _, given := taken[m.name]; !given {
			taken[m.name] = m.at
			object.members = append(object.members, m)
		}
	}
	return object, nil
}

// membersToMerge returns what the value of a << key brings in.
func membersToMerge(value *node, at source.Position) (members []member, err error) {
	bases := []*node{value}
	if value.kind == rawjson.Array {
		bases = value.items
	}
	for _, base := range bases {
		if base.kind != rawjson.Object {
			return nil, errorAt(at, "<< merges only a mapping, as in <<: *name")
		}
		members = append(members, base.members...)
	}
	return members, nil
}
