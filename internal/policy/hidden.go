package policy

import (
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/lists"
	"github.com/iogate/iogate/internal/preserve"
	"github.com/iogate/iogate/iostate"
)

// hiddenNames is the set of normalized field names that the rules hide from a caller. The map's value is true if the
// caller may still send the field in a request.
type hiddenNames map[string]bool

var wordJoiners = strings.NewReplacer("_", "", "-", "")

// normalizeName drops a field name's dotted prefix, underscores, dashes and letter case, so that passwordHash,
// password_hash and user.PasswordHash all give the same result.
func normalizeName(name string) string {
	return strings.ToLower(wordJoiners.Replace(name[strings.LastIndexByte(name, '.')+1:]))
}

// alwaysVisible returns the fields that the caller may see on every record. It returns nil if the caller lacks access to
// some records, because a backend's error could be about one of those records.
func (p Policy) alwaysVisible() *filter.Tree {
	if p.hidesRecords {
		return nil
	}
	return p.view.Sure().Response
}

func (p Policy) hiddenNames() hiddenNames {
	version, sendable := p.action.Version, p.view.Request
	hidden := hiddenNames{}
	hidden.addFields(version.Shapes.Fields(p.action.Rule.Response), filter.Set{}.With(p.alwaysVisible()), sendable)

	// Also hide the fields that the rule file names outside this action's response allowlist, unless some action shows them to the
	// caller.
	var shown filter.Set
	var all []iostate.FieldList
	for _, action := range version.Actions() {
		if view := action.View(p.roles); !p.hidesRecords {
			shown = shown.With(Policy{}.with(view).alwaysVisible())
		}
		all = append(all, action.Rule.Response...)
	}
	hidden.addLists(all, shown, sendable)
	for value := range version.AllValues() {
		hidden.add(value.Path, shown, sendable)
	}
	for _, shape := range version.Shapes.Reached(all) {
		var own *filter.Tree
		if !p.hidesRecords {
			// A shape is a named, reusable field list in the rule file. If Grant fails, own is nil, and all the shape's fields are
			// hidden.
			own, _ = version.Shapes.Grant(version.Shapes.Naming(shape.Name.Text), p.view.Lending, lists.Reply)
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

// add records the names that are hidden along a field's path, such as company.id. It adds the first name on the path that the caller may
// not see. It also adds the last name, unless the caller may see a top-level field of that name: hiding company.id must not hide a
// visible top-level id.
func (h hiddenNames) add(path iostate.Path, visible filter.Set, sendable *filter.Tree) {
	hides := func(shown filter.Set) bool {
		// "keep" is not evaluated on an error, so a field that may lose elements to it counts as hidden.
		return len(shown) == 0 || shown.Mask() != filter.Unmasked || !shown.Whole() && slices.ContainsFunc(shown, preserve.HasKeep)
	}
	at := visible
	for i, step := range path {
		first := i == 0 || !hides(at)
		at = at.Member(step.Name)
		last := i == len(path)-1 && hides(visible.Member(step.Name))
		if name := normalizeName(step.Name); hides(at) && !step.Any && (first || last) {
			h[name] = h[name] || sendable.At(path[:i+1]) != nil
		}
	}
}

// dropFrom removes the members with hidden names from valid JSON, at any depth. It keeps a hidden member that only holds
// validation messages about a field that the caller may send. If allow is not nil, every other member is kept only if
// allow returns true.
func (h hiddenNames) dropFrom(body []byte, allow func(name string, value rawjson.Value) bool) []byte {
	if len(h) == 0 && allow == nil {
		return body
	}
	keep := func(name string, start int) bool {
		sendable, hidden := h[normalizeName(name)]
		if !hidden && allow == nil {
			return true
		}
		value := rawjson.Value(body[start:rawjson.Skip(body, start)])
		if hidden {
			return sendable && isMessages(value)
		}
		return allow(name, value)
	}
	kept, _ := copyMembers(make([]byte, 0, len(body)), body, 0, keep)
	return kept
}

// copyMembers appends the JSON value at offset i of text, without the members, at any depth, for which keep returns false.
// It also returns the offset past the value.
func copyMembers(dst, text []byte, i int, keep func(name string, start int) bool) (_ []byte, end int) {
	return jsonedit.AppendRecords(dst, text, i, func(dst []byte, i int) (_ []byte, end int) {
		if text[i] != '{' {
			end = rawjson.Skip(text, i)
			return append(dst, text[i:end]...), end
		}
		return jsonedit.AppendObjectAt(dst, text, i, func(dst, name []byte, start int) ([]byte, int) {
			if !keep(string(name), start) {
				return dst, rawjson.Skip(text, start)
			}
			return copyMembers(dst, text, start, keep)
		})
	})
}

// isMessages reports whether a value is an array of strings, which is the form of validation messages such as ["Too short."].
func isMessages(value rawjson.Value) bool {
	for element := range value.Elements() {
		if element.Kind() != rawjson.String {
			return false
		}
	}
	return value.Kind() == rawjson.Array
}
