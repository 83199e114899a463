package iostate

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/source"
)

// Type is what a request value must fit. The zero Type is unchecked.
type Type string

// The types, each under one of its spellings.
const (
	Long      Type = "LONG"
	Float     Type = "FLOAT"
	Boolean   Type = "BOOLEAN"
	Date      Type = "DATE"
	Email     Type = "EMAIL"
	URL       Type = "URL"
	String    Type = "STRING"
	Array     Type = "ARRAY"
	Composite Type = "COMPOSITE"
	UUID      Type = "UUID"
	Blob      Type = "BLOB"
)

var typeSpellings = map[string]Type{
	"LONG": Long, "INTEGER": Long,
	"FLOAT": Float, "BIGDECIMAL": Float, "DOUBLE": Float,
	"BOOLEAN": Boolean, "DATE": Date, "EMAIL": Email, "URL": URL,
	"STRING": String, "PKEY": String, "FKEY": String, "INDEX": String,
	"ARRAY": Array, "LIST": Array, "ARRAYLIST": Array, "SET": Array,
	"COMPOSITE": Composite, "MAP": Composite, "LINKEDHASHMAP": Composite,
}

// strictSpellings were once unknown, and so unchecked. They stay that way unless the configuration says otherwise.
var strictSpellings = map[string]Type{
	"UUID": UUID, "BLOB": Blob, "INT": Long, "DECIMAL": Float, "BOOL": Boolean, "DATETIME": Date,
	"JSON": Composite, "JSONARRAY": Array, "ENUM": String,
}

var keySpellings = map[string]string{
	"PRIMARY": "PRIMARY", "PKEY": "PRIMARY", "FOREIGN": "FOREIGN", "FKEY": "FOREIGN", "INDEX": "INDEX",
}

func (p *parser) values(n node) map[string]*Value { return p.valuesBy(n, p.value) }

// valuesBy reads a VALUES object, with the given reader for its entries.
func (p *parser) valuesBy(n node, read func(member, Path) *Value) map[string]*Value {
	values := map[string]*Value{}
	for _, m := range p.allMembers(n, "VALUES") {
		// "_id" is a common field, so here only what is not an object is a comment.
		if isComment(m.key.Text) && m.value.Value.Kind() != '{' {
			continue
		}
		if path, ok := p.path(m.key); ok {
			values[path.Escaped()] = read(m, path)
		}
	}
	return values
}

func (p *parser) value(m member, path Path) *Value {
	value := &Value{Path: path}
	references := func(n node) { value.References = p.name(n, "references") }
	p.object(m.value, fmt.Sprintf("value %q", m.key.Text), keys{
		"type":        func(n node) { p.valueType(value, n) },
		"key":         func(n node) { value.Key = spelling(p, p.name(n, "key"), "key", keySpellings, "so it is ignored") },
		"description": func(n node) { value.Description = p.name(n, "description").Text },
		"mockData":    func(n node) { value.MockData = standardJSON(n) },
		"references":  references,
		"reference":   references,
		"download":    func(n node) { value.Download = p.name(n, "download") },
		"accepts":     func(n node) { value.Accepts = p.accepts(n) },
		"sensitive":   func(n node) { p.sensitivity(value, n) },
		"constraints": func(n node) { value.Constraints = p.at(n) },
	})
	return value
}

func (p *parser) valueType(value *Value, n node) {
	value.TypeName = p.name(n, "type")
	value.StrictType = strictSpellings[strings.ToUpper(value.TypeName.Text)]
	if value.StrictType == "" {
		value.Type = spelling(p, value.TypeName, "type", typeSpellings, "so its values are not checked")
	}
}

// spelling looks a word up in any letter case, without the <…> of a generic type.
func spelling[T any](p *parser, name Name, what string, known map[string]T, consequence string) T {
	word, _, _ := strings.Cut(strings.ToUpper(name.Text), "<")
	meaning, ok := known[strings.TrimSpace(word)]
	if !ok && name.Text != "" {
		p.Warnf(name.At, "unknown %s %q, %s%s", what, name.Text, consequence, source.Suggest(word, slices.Collect(maps.Keys(known))))
	}
	return meaning
}

func (p *parser) path(name Name) (Path, bool) {
	// Overlapping wildcards multiply the nodes of a field tree, once for each.
	const maxWildcards = 4
	path, err := filter.ParsePath(name.Text)
	if path.Wildcards() > maxWildcards {
		err = fmt.Errorf("it has more than %d *", maxWildcards)
	}
	if err != nil {
		p.Errorf(name.At, "%q is not a field: %v", name.Text, err)
	}
	return path, err == nil
}

// namedPath is path for a key that takes no wildcard.
func (p *parser) namedPath(name Name, key string) (Path, bool) {
	path, ok := p.path(name)
	if ok && hasWildcard(path) {
		p.Errorf(name.At, "%s takes the names of fields, not *", key)
		return nil, false
	}
	return path, ok
}
