package configs

import (
	"encoding"
	"fmt"
	"log/slog"
	"reflect"
	"regexp"
	"strings"
	"time"
)

// schema is a JSON Schema, of draft 7 since that is what editors read.
type schema struct {
	Dialect     string             `json:"$schema,omitempty"`
	Comment     string             `json:"$comment,omitempty"`
	Title       string             `json:"title,omitempty"`
	Description string             `json:"description,omitempty"`
	Default     any                `json:"default,omitempty"`
	Type        []string           `json:"type,omitempty"`
	Pattern     string             `json:"pattern,omitempty"`
	Examples    []string           `json:"examples,omitempty"`
	Items       *schema            `json:"items,omitempty"`
	Properties  map[string]*schema `json:"properties,omitempty"`
	Additional  any                `json:"additionalProperties,omitempty"` // false or a *schema
}

// choices is what reflection cannot see: the words that a type takes.
var choices = map[reflect.Type][]string{
	reflect.TypeFor[Mode]():          {string(Enforcing), string(Auditing)},
	reflect.TypeFor[UnknownPaths]():  {string(RefusePaths), string(PassPaths)},
	reflect.TypeFor[UnknownFields](): {string(Reject), string(Strip)},
	reflect.TypeFor[HTTP2Server]():   {string(StandardHTTP2), string(FastHTTP2)},
	reflect.TypeFor[Dialect]():       {string(BeAPI), string(Tribefire), string(JSONOnRelations)},
	reflect.TypeFor[Nesting]():       {string(Brackets), string(Dots)},
	reflect.TypeFor[ReplyOptions]():  {string(PlainOptions), string(PrefixedOptions)},
	reflect.TypeFor[LogFormat]():     {string(TextLog), string(JSONLog)},
}

// orVariable returns a pattern for text of some syntax, or with a ${…} in it.
func orVariable(syntax string) string { return `^(` + syntax + `)$|\$\{` }

// schemaOf follows the decoder. preset holds the default, and path is as in settingComments.
func schemaOf(preset reflect.Value, path string, comments map[string]string) *schema {
	if preset.Type() == jsonType {
		return &schema{}
	}
	if scalarSetter(preset) != nil {
		return scalarSchema(preset)
	}
	element := func(path string) *schema { return schemaOf(reflect.New(preset.Type().Elem()).Elem(), path, comments) }
	switch preset.Kind() {
	case reflect.Pointer:
		return element(path)
	case reflect.Map:
		return &schema{Type: []string{"object", "null"}, Additional: element(path + ".*")}
	case reflect.Slice:
		item := element(path)
		list := &schema{Type: []string{"array", "null"}, Items: item}
		if item.Type[0] != "object" {
			// A lone value is a list of one.
			list.Type, list.Pattern = append([]string{"array"}, item.Type...), item.Pattern
		}
		item.Type = item.Type[:len(item.Type)-1] // an item cannot be null
		return list
	}
	section := &schema{Type: []string{"object", "null"}, Properties: map[string]*schema{}, Additional: false}
	for name, field := range taggedFields(preset) {
		property := schemaOf(field, path+"."+name, comments)
		property.Description = comments[path+"."+name]
		section.Properties[name] = property
	}
	return section
}

func scalarSchema(preset reflect.Value) *schema {
	// The loader reads every scalar as text, whatever YAML makes of it.
	s := &schema{Type: []string{"string", "number", "boolean", "null"}}
	if !preset.IsZero() {
		s.Default = preset.Interface()
		if text, ok := s.Default.(fmt.Stringer); ok {
			s.Default = text.String()
		}
	}
	_, readsText := preset.Addr().Interface().(encoding.TextUnmarshaler)
	switch t := preset.Type(); {
	case choices[t] != nil:
		s.Type, s.Examples, s.Pattern = []string{"string", "null"}, choices[t], orVariable(strings.Join(choices[t], "|"))
	case t == reflect.TypeFor[slog.Level]():
		s.Type, s.Examples = []string{"string", "null"}, []string{"debug", "info", "warn", "error"}
	case t == reflect.TypeFor[time.Duration]():
		s.Type, s.Pattern = []string{"string", "integer", "null"}, orVariable(`0|[-+]?([0-9.]+(ns|us|µs|μs|ms|s|m|h))+`)
	case readsText:
	case t.Kind() == reflect.Bool:
		s.Type, s.Pattern = []string{"boolean", "string", "null"}, orVariable(`[Tt][Rr][Uu][Ee]|[Ff][Aa][Ll][Ss][Ee]`)
	case preset.CanInt(), preset.CanUint():
		s.Type, s.Pattern = []string{"integer", "string", "null"}, orVariable(`[-+]?[0-9]+`)
	case preset.CanFloat():
		s.Type, s.Pattern = []string{"number", "string", "null"}, orVariable(`[-+]?[0-9.]+([Ee][-+]?[0-9]+)?`)
	}
	return s
}

var (
	settingLine = regexp.MustCompile(`^( *)(?:# ( *))?(- )?("[^"]+"|\w+):(?: .*?)??(?: +# (.*))?$`)
	defaultMark = regexp.MustCompile(`^(the defaults|default)($|; )`)
)

// settingComments returns every key that an example file shows, commented out or not, with its comment:
// the one beside it, else the one above. A path is as in ".apps.*.upstream"; lists add no step.
func settingComments(text string, root *schema) map[string]string {
	type level struct {
		indent int
		path   string
		schema *schema
	}
	comments, open, above := map[string]string{}, []level{{-1, "", root}}, ""
	for line := range strings.SplitSeq(text, "\n") {
		parts := settingLine.FindStringSubmatch(line)
		if parts == nil {
			if above = ""; strings.HasPrefix(strings.TrimSpace(line), "# ") {
				above = strings.TrimSpace(line)[2:]
			}
			continue
		}
		indent, name, comment := len(parts[1]+parts[2]+parts[3]), parts[4], parts[5]
		for open[len(open)-1].indent >= indent {
			open = open[:len(open)-1]
		}
		parent := open[len(open)-1]
		child := parent.schema.Properties[name]
		if entry, isMap := parent.schema.Additional.(*schema); isMap {
			name, child = "*", entry
		}
		if child == nil {
			continue // prose that looks like a setting
		}
		if child.Items != nil {
			child = child.Items
		}
		path := parent.path + "." + name
		if comment == "" {
			comment = above
		}
		if comments[path] == "" {
			comments[path] = defaultMark.ReplaceAllString(comment, "")
		}
		open, above = append(open, level{indent, path, child}), ""
	}
	return comments
}
