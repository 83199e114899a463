package importer

import (
	"bytes"
	"encoding/json"
	"errors"
	"strconv"
	"strings"
	"unicode"

	"github.com/tailscale/hujson"
	"go.yaml.in/yaml/v4"

	"github.com/iogate/iogate/internal/lib/decimal"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/source"
)

const (
	maxNesting = 128
	maxNodes   = 4_000_000 // of one file, with its YAML aliases written out
)

// parse reads JSON as JSON, since a YAML parser refuses some of its escapes.
func parse(file string, text []byte) (*node, error) {
	_, jsonErr := rawjson.Parse(text, maxNesting)
	if jsonErr != nil {
		text = source.WithoutComments(text, maxNesting)
		_, jsonErr = rawjson.Parse(text, maxNesting)
	}
	locator := source.NewLocator(file, text)
	if jsonErr == nil {
		if value, err := hujson.Parse(text); err == nil {
			root := fromJSON(&value, locator)
			root.at = source.Start(file)
			return root, nil
		}
	}
	if errors.Is(jsonErr, rawjson.ErrTooDeep) {
		return nil, tooDeep(source.Start(file))
	}
	var parsed yaml.Node
	if err := yaml.Unmarshal(bytes.Map(printable, text), &parsed); err != nil {
		if syntax, ok := errors.AsType[*rawjson.SyntaxError](jsonErr); ok && bytes.HasPrefix(bytes.TrimSpace(text), []byte("{")) {
			return nil, errorAt(locator.At(min(syntax.Offset, len(text))), "invalid JSON")
		}
		at, message := yamlFault(file, err)
		return nil, errorAt(at, "invalid YAML: %s%s", message, source.YAMLHint(text, at.Line))
	}
	if len(parsed.Content) == 0 {
		return nil, errorAt(source.Start(file), "the file is empty")
	}
	return (&yamlReader{file: file}).read(parsed.Content[0], 0)
}

// printable turns into a space what YAML refuses anywhere, and descriptions pasted from elsewhere hold.
func printable(r rune) rune {
	if unicode.IsControl(r) && r != '\n' && r != '\r' && r != '\t' || r == 0xfffe || r == 0xffff {
		return ' '
	}
	return r
}

func tooDeep(at source.Position) error {
	return errorAt(at, "values are nested more than %d levels deep", maxNesting)
}

// yamlFault returns the place and the text of an error that came from the YAML library.
func yamlFault(file string, err error) (at source.Position, message string) {
	fault, ok := errors.AsType[*yaml.LoadError](err)
	if several, is := errors.AsType[*yaml.LoadErrors](err); is && len(several.Errors) > 0 {
		fault, ok = several.Errors[0], true
	}
	if !ok {
		return source.Start(file), err.Error()
	}
	return source.Position{File: file, Line: max(fault.Mark.Line, 1), Column: max(fault.Mark.Column, 1)}, fault.Message
}

func fromJSON(value *hujson.Value, locator *source.Locator) *node {
	n := &node{}
	switch v := value.Value.(type) {
	case hujson.Literal:
		n.literal = string(v)
		n.text = strings.Trim(n.literal, `"`) // one copy serves both
		if strings.Contains(n.literal, `\`) {
			n.text = v.String()
		}
	case *hujson.Object:
		for i := range v.Members {
			m := &v.Members[i]
			n.adopt(fromJSON(&m.Value, locator), m.Name.Value.(hujson.Literal).String(), locator.At(m.Name.StartOffset))
		}
	case *hujson.Array:
		n.list = true
		for i := range v.Elements {
			n.adopt(fromJSON(&v.Elements[i], locator), strconv.Itoa(i), locator.At(v.Elements[i].StartOffset))
		}
	}
	return n
}

type yamlReader struct {
	file         string
	nodes, bytes int
}

func (r *yamlReader) at(y *yaml.Node) source.Position {
	return source.Position{File: r.file, Line: y.Line, Column: y.Column}
}

func (r *yamlReader) read(y *yaml.Node, depth int) (*node, error) {
	r.nodes++
	r.bytes += len(y.Value)
	switch {
	case depth > maxNesting:
		return nil, tooDeep(r.at(y))
	case r.nodes > maxNodes || r.bytes > maxBytes:
		return nil, errorAt(r.at(y), "the file has more than %d values or %s, counting those of its aliases", maxNodes, source.FormatSize(maxBytes))
	case y.Kind == yaml.AliasNode:
		return r.read(y.Alias, depth+1)
	}
	n := &node{text: y.Value, at: r.at(y), list: y.Kind == yaml.SequenceNode}
	if y.Kind == yaml.ScalarNode {
		n.literal = scalarJSON(y)
	}
	var merged []*node
	for i, item := range y.Content {
		key, at := strconv.Itoa(i), r.at(item)
		if y.Kind == yaml.MappingNode {
			if i%2 == 0 {
				r.bytes += len(item.Value)
				continue
			}
			key, at = y.Content[i-1].Value, r.at(y.Content[i-1])
		}
		child, err := r.read(item, depth+1)
		if err != nil {
			return nil, err
		}
		switch {
		case key != "<<":
			n.adopt(child, key, at)
		case child.list:
			merged = append(merged, child.children...)
		default:
			merged = append(merged, child)
		}
	}
	for _, base := range merged {
		for _, child := range base.children {
			if n.child(child.key) == nil {
				n.adopt(child, child.key, child.at)
			}
		}
	}
	return n, nil
}

func scalarJSON(y *yaml.Node) string {
	tag := y.ShortTag()
	if _, isNumber := decimal.Parse([]byte(y.Value)); isNumber && (tag == "!!int" || tag == "!!float") {
		return y.Value // decoding would round a long one
	}
	var value any
	if tag != "!!str" && tag != "!!timestamp" && y.Decode(&value) == nil {
		if text, err := json.Marshal(value); err == nil {
			return string(text)
		}
	}
	return quote(y.Value)
}
