package policy

import (
	"strings"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/iostate"
)

// hiddenNames holds the names of the fields that the rules hide from a caller, and for each whether the caller may send it.
type hiddenNames map[string]bool

var wordJoiners = strings.NewReplacer("_", "", "-", "")

// looseName is the same for passwordHash, password_hash and user.PasswordHash.
func looseName(name string) string {
	return strings.ToLower(wordJoiners.Replace(name[strings.LastIndexByte(name, '.')+1:]))
}

func (p Policy) hiddenNames() hiddenNames {
	version, sendable := p.action.Version, p.view.Request
	hidden := hiddenNames{}
	hidden.addLists(p.action.Rule.Response, p.view.Response, sendable)

	// What only the rest of the file names is hidden unless some action shows it to the caller.
	var shown *filter.Tree
	for _, action := range version.Actions() {
		shown = shown.Union(action.View(p.roles).Response)
	}
	for _, action := range version.Rule.Actions {
		hidden.addLists(action.Response, shown, sendable)
	}
	for _, value := range version.Rule.Values {
		hidden.add(value.Path, shown, sendable)
	}
	return hidden
}

func (h hiddenNames) addLists(lists []iostate.FieldList, visible, sendable *filter.Tree) {
	for _, list := range lists {
		for _, field := range list.Fields {
			h.add(field.Path, visible, sendable)
		}
	}
}

// add adds the first name along a path that is not visible. It adds the last
// too, unless that is also the name of a visible field, as the id of company.id may be.
func (h hiddenNames) add(path iostate.Path, visible, sendable *filter.Tree) {
	for i, step := range path {
		hides := visible.At(path[:i+1]) == nil
		first := i == 0 || visible.At(path[:i]) != nil
		last := i == len(path)-1 && visible.Member(step.Name) == nil
		if name := looseName(step.Name); hides && !step.Any && (first || last) {
			h[name] = h[name] || sendable.At(path[:i+1]) != nil
		}
	}
}

// dropFrom returns valid JSON without the hidden members.
func (h hiddenNames) dropFrom(body []byte) []byte {
	if len(h) == 0 {
		return body
	}
	kept, _ := h.copy(make([]byte, 0, len(body)), body, 0)
	return kept
}

// copy appends the value at i, and returns the offset past it.
func (h hiddenNames) copy(dst, text []byte, i int) (_ []byte, end int) {
	return jsonedit.AppendRecords(dst, text, i, func(dst []byte, i int) (_ []byte, end int) {
		if text[i] != '{' {
			end = rawjson.Skip(text, i)
			return append(dst, text[i:end]...), end
		}
		dst = append(dst, '{')
		end = rawjson.EachMember(text, i, func(name rawjson.Value, start int) (end int) {
			if sendable, hidden := h[looseName(string(name.Text()))]; hidden {
				end = rawjson.Skip(text, start)
				if !sendable || !isMessages(text[start:end]) {
					return end
				}
			}
			dst, end = h.copy(append(append(dst, name...), ':'), text, start)
			dst = append(dst, ',')
			return end
		})
		return jsonedit.Close(dst, '}'), end
	})
}

// isMessages reports whether a value is a list of strings, as in {"password": ["Too short."]}.
func isMessages(value rawjson.Value) bool {
	for element := range value.Elements() {
		if element.Kind() != rawjson.String {
			return false
		}
	}
	return value.Kind() == rawjson.Array
}
