package suggest

import (
	"slices"
	"strings"

	"github.com/tailscale/hujson"

	"github.com/iogate/iogate/internal/lib/printable"
	"github.com/iogate/iogate/internal/source"
	"github.com/iogate/iogate/iostate"
)

// files finds places in the text of an app's rule files. It parses a file when that is first needed.
type files struct {
	sources []iostate.File
	parsed  map[string]*file
}

// file is the syntax tree of a rule file that has loaded without errors.
type file struct {
	locator *source.Locator
	top     *hujson.Value
	// members holds the members of all objects, by the position of their keys. That is how the compiled rules point into a file.
	members map[iostate.Position]member
}

// member is the value of a key, and the object that has the key.
type member struct{ value, parent *hujson.Value }

// file returns the file with that path, which must be one of the sources.
func (f *files) file(path string) *file {
	if f.parsed[path] != nil {
		return f.parsed[path]
	}
	text := source.Decode(f.sources[slices.IndexFunc(f.sources, func(s iostate.File) bool { return s.Path == path })].Data)
	top, _ := hujson.Parse(text) // the load has parsed the same text
	parsed := &file{locator: source.NewLocator(path, text), top: &top, members: map[iostate.Position]member{}}
	if inner := child(&top, "IOSTATE"); inner != nil {
		parsed.top = inner
	}
	for value := range top.All() {
		if object, ok := value.Value.(*hujson.Object); ok {
			for i := range object.Members {
				parsed.members[parsed.locator.At(object.Members[i].Name.StartOffset)] = member{&object.Members[i].Value, value}
			}
		}
	}
	if f.parsed == nil {
		f.parsed = map[string]*file{}
	}
	f.parsed[path] = parsed
	return parsed
}

// at returns the member whose key is the given name of the rules, and the file that has it.
func (f *files) at(name iostate.Name) (*file, member) {
	in := f.file(name.At.File)
	return in, in.members[name.At]
}

// child returns the value of one of the format's keys, in any letter case, or nil.
func child(value *hujson.Value, key string) *hujson.Value {
	if object, ok := value.Value.(*hujson.Object); ok {
		for i, m := range object.Members {
			if strings.EqualFold(strings.TrimSpace(m.Name.Value.(hujson.Literal).String()), key) {
				return &object.Members[i].Value
			}
		}
	}
	return nil
}

// prepend returns the edit that makes text the first member of an object, or the first element of a list.
// The result is plain JSON if the file was, and the edit leaves every comment as it is.
func (f *file) prepend(container *hujson.Value, text string) Edit {
	var first *hujson.Value
	switch c := container.Value.(type) {
	case *hujson.Object:
		if len(c.Members) > 0 {
			first = &c.Members[0].Name
		}
	case *hujson.Array:
		if len(c.Elements) > 0 {
			first = &c.Elements[0]
		}
	}
	if first == nil {
		return Edit{f.locator.At(container.StartOffset + 1), text}
	}
	return Edit{f.locator.At(first.StartOffset), text + ","}
}

// prependUnder returns the edit that adds a member to the object under one of the format's keys, and adds that key if it is missing.
func (f *file) prependUnder(object *hujson.Value, key, text string) Edit {
	if inner := child(object, key); inner != nil {
		return f.prepend(inner, text)
	}
	return f.prepend(object, pair(key, "{"+text+"}"))
}

// addToList returns the edits that add an entry to a field list. A list that is written as its only entry gets brackets.
func (f *file) addToList(list *hujson.Value, entry string) []Edit {
	if list.Value.Kind() == '[' {
		return []Edit{f.prepend(list, entry)}
	}
	return []Edit{{f.locator.At(list.StartOffset), "[" + entry + ","}, {f.locator.At(list.EndOffset), "]"}}
}

// quote returns text as a JSON string in which every character is printable.
func quote(text string) string { return string(printable.AppendJSONString(nil, text)) }

// pair returns a member of a JSON object. The value is JSON already.
func pair(key, value string) string { return quote(key) + ": " + value }

func object(members ...string) string { return "{" + strings.Join(members, ", ") + "}" }

func list(elements ...string) string { return "[" + strings.Join(elements, ", ") + "]" }
