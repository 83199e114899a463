package iostate

import (
	"maps"
	"slices"
	"strings"

	"github.com/tailscale/hujson"

	"github.com/iogate/iogate/internal/source"
)

type node = *hujson.Value

// parser reads typed values out of the syntax tree. It goes on after an error,
// so that one run reports them all.
type parser struct {
	Diagnostics
	locator *source.Locator

	inVersion  int // the number of the version that is being read, or 0 outside any
	conditions []placedCondition
}

func (p *parser) at(n node) Position { return p.locator.At(n.StartOffset) }

func isComment(key string) bool { return strings.HasPrefix(key, "_") || key == "$schema" }

func literalText(n node) string {
	literal, _ := n.Value.(hujson.Literal)
	return strings.TrimSpace(literal.String())
}

type member struct {
	key   Name
	value node
}

// allMembers returns the members of an object, comments among them.
func (p *parser) allMembers(n node, what string) []member {
	object, ok := n.Value.(*hujson.Object)
	if !ok {
		p.Errorf(p.at(n), "%s must be an object, as in {…}", what)
		return nil
	}
	members := make([]member, len(object.Members))
	for i := range object.Members {
		m := &object.Members[i]
		members[i] = member{Name{literalText(&m.Name), p.at(&m.Name)}, &m.Value}
	}
	return members
}

func (p *parser) members(n node, what string) []member {
	return slices.DeleteFunc(p.allMembers(n, what), func(m member) bool { return isComment(m.key.Text) })
}

// keys maps each key that an object may have, spelt as the manual does, to what reads its value.
type keys map[string]func(node)

func ignore(node) {}

// object hands each member to its reader, and reports keys that are unknown,
// repeated in another letter case, or required and missing.
func (p *parser) object(n node, what string, known keys, required ...string) {
	seen := map[string]Name{}
	for _, m := range p.members(n, what) {
		key := known.find(m.key.Text)
		if first, again := seen[key]; key == "" {
			p.Errorf(m.key.At, "unknown key %q in %s%s", m.key.Text, what, source.Suggest(m.key.Text, slices.Collect(maps.Keys(known))))
		} else if !again {
			seen[key] = m.key
			known[key](m.value)
		} else {
			p.duplicate(m.key.Text, m.key.At, first.At)
		}
	}
	for _, key := range required {
		if _, ok := seen[key]; !ok && n.Value.Kind() == '{' {
			p.Errorf(p.at(n), "%s has no %s", what, key)
		}
	}
}

func (k keys) find(text string) string {
	if k[text] != nil {
		return text
	}
	for key := range k {
		if strings.EqualFold(key, text) {
			return key
		}
	}
	return ""
}

// name reads a string or a number. null is the empty name.
func (p *parser) name(n node, what string) Name {
	switch n.Value.Kind() {
	case '"', '0':
		return Name{literalText(n), p.at(n)}
	case 'n':
	default:
		p.Errorf(p.at(n), "%s must be a string", what)
	}
	return Name{At: p.at(n)}
}

// names reads a list of strings; a lone string is a list of one. It never returns nil.
func (p *parser) names(n node, what string) []Name {
	names := []Name{}
	var elements []hujson.Value
	switch value := n.Value.(type) {
	case *hujson.Array:
		elements = value.Elements
	default:
		if value.Kind() != '"' {
			p.Errorf(p.at(n), `%s must be a list of strings, as in ["a", "b"]`, what)
			return names
		}
		elements = []hujson.Value{*n}
	}
	for i := range elements {
		element := &elements[i]
		name := Name{literalText(element), p.at(element)}
		switch {
		case element.Value.Kind() != '"':
			p.Errorf(name.At, "each entry of %s must be a string", what)
			continue
		case name.Text == "":
			p.Warnf(name.At, "the empty entry in %s is ignored", what)
			continue
		case strings.Count(name.Text, ",") > strings.Count(name.Text, `\,`):
			p.Warnf(name.At, "%q in %s is one name; to list several, quote each one", name.Text, what)
		}
		names = append(names, name)
	}
	return names
}

// standardJSON returns a value as plain, compact JSON.
func standardJSON(n node) []byte {
	value := n.Clone()
	value.Minimize()
	return value.Pack()
}
