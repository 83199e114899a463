package policy

import (
	"strings"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/lists"
	"github.com/iogate/iogate/iostate"
)

// hiddenNames holds the names of the fields that the rules hide from a caller, and for each whether the caller may send it.
type hiddenNames map[string]bool

var wordJoiners = strings.NewReplacer("_", "", "-", "")

// looseName is the same for passwordHash, password_hash and user.PasswordHash.
func looseName(name string) string {
	return strings.ToLower(wordJoiners.Replace(name[strings.LastIndexByte(name, '.')+1:]))
}

// sureToSee returns what the caller sees of whichever record an error is about.
func (p Policy) sureToSee() *filter.Tree {
	if p.guarded {
		return nil
	}
	return p.view.Sure().Response
}

func (p Policy) hiddenNames() hiddenNames {
	version, sendable := p.action.Version, p.view.Request
	hidden := hiddenNames{}
	hidden.addFields(version.Shapes.Fields(p.action.Rule.Response), filter.Set{}.With(p.sureToSee()), sendable)

	// What only the rest of the file names is hidden unless some action shows it to the caller.
	var shown filter.Set
	var all []iostate.FieldList
	for _, action := range version.Actions() {
		if view := action.View(p.roles); !p.guarded {
			shown = shown.With(Policy{view: view}.with(view).sureToSee())
		}
		all = append(all, action.Rule.Response...)
	}
	hidden.addLists(all, shown, sendable)
	for _, value := range version.Rule.Values {
		hidden.add(value.Path, shown, sendable)
	}
	for _, shape := range version.Shapes.Reached(all) {
		var own *filter.Tree
		if !p.guarded {
			own, _ = version.Shapes.Grant(version.Shapes.Naming(shape.Name.Text), p.view.Lending, lists.Reply) // with an error it is nil, and hides all
		}
		hidden.addLists(shape.Lists, filter.Set{}.With(own), sendable)
	}
	return hidden
}

func (h hiddenNames) addLists(lists []iostate.FieldList, visible filter.Set, sendable *filter.Tree) {
	for _, list := range lists {
		h.addFields(list.Fields, visible, sendable)
		for _, use := range list.Shapes {
			h.add(use.Path, visible, sendable)
		}
	}
}

func (h hiddenNames) addFields(fields []iostate.Field, visible filter.Set, sendable *filter.Tree) {
	for _, field := range fields {
		h.add(field.Path, visible, sendable)
	}
}

// add adds the first name along a path that is not visible. It adds the last
// too, unless that is also the name of a visible field, as the id of company.id may be.
func (h hiddenNames) add(path iostate.Path, visible filter.Set, sendable *filter.Tree) {
	hides := func(shown filter.Set) bool { return len(shown) == 0 || shown.Mask() != filter.Unmasked }
	at := visible
	for i, step := range path {
		first := i == 0 || !hides(at)
		at = at.Member(step.Name)
		last := i == len(path)-1 && hides(visible.Member(step.Name))
		if name := looseName(step.Name); hides(at) && !step.Any && (first || last) {
			h[name] = h[name] || sendable.At(path[:i+1]) != nil
		}
	}
}

// dropFrom returns valid JSON without the hidden members, and without those that mayStay refuses, if it is given.
func (h hiddenNames) dropFrom(body []byte, mayStay func(name string, value rawjson.Value) bool) []byte {
	if len(h) == 0 && mayStay == nil {
		return body
	}
	stays := func(name string, start int) bool {
		sendable, hidden := h[looseName(name)]
		if !hidden && mayStay == nil {
			return true
		}
		value := rawjson.Value(body[start:rawjson.Skip(body, start)])
		if hidden {
			return sendable && isMessages(value)
		}
		return mayStay(name, value)
	}
	kept, _ := copyMembers(make([]byte, 0, len(body)), body, 0, stays)
	return kept
}

// copyMembers appends the value at i with only the members that stay, at any depth, and returns the offset past it.
func copyMembers(dst, text []byte, i int, stays func(name string, start int) bool) (_ []byte, end int) {
	return jsonedit.AppendRecords(dst, text, i, func(dst []byte, i int) (_ []byte, end int) {
		if text[i] != '{' {
			end = rawjson.Skip(text, i)
			return append(dst, text[i:end]...), end
		}
		return jsonedit.AppendObjectAt(dst, text, i, func(dst, name []byte, start int) ([]byte, int) {
			if !stays(string(name), start) {
				return dst, rawjson.Skip(text, start)
			}
			return copyMembers(dst, text, start, stays)
		})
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
