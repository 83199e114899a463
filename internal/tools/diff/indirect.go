package diff

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// The gateway calls the actions that LOOKUP and UNDO name on the caller's behalf, whatever their ROLES and field lists say.
// So a change to what such an action sends to the backend touches the callers of the action that names it.

// setting is one key of an action, spelled in one way.
type setting struct{ key, text string }

// requestSettings returns the keys that shape an action's request when the gateway makes it.
func requestSettings(action *rules.Action) []setting {
	rule := action.Rule
	binding := listText(rule.Bind, func(b iostate.Binding) string { return b.Role.Text + ": " + b.String() + ";" })
	var whoIsBound string // a role that may not call is bound only by an entry of its own
	if rule.Bind != nil {
		whoIsBound = listText(rule.Roles.Default, func(role iostate.Name) string { return role.Text })
	}
	return []setting{
		{"METHOD", strings.Join(rule.Methods, ", ")},
		{"UPSTREAM", upstreamText(rule.Upstream)},
		{"QUERY", queryText(rule)},
		{"BODY", rule.Body},
		{"DEFAULTS", defaultsText(iostate.Defaults{Request: rule.Defaults.Request})},
		{"REQUIRED", fieldsText(rule.Required)},
		{"BIND", strings.TrimSuffix(binding, ";")},
		{"ROLES", whoIsBound},
	}
}

// settingChanges returns an exposure for each setting of a named action that differs.
func settingChanges(message string, named *rules.Action, before, after []setting) (changes []Change) {
	for i, old := range before {
		if old != after[i] {
			detail := fmt.Sprint(old.key, " ", fromTo(old.text, after[i].text))
			changes = append(changes, Change{Kind: Exposure, Message: message, Field: named.Name, Detail: detail, Position: named.Rule.Name.At})
		}
	}
	return changes
}

// lookupChanges compares the action that both writes name as their LOOKUP.
func lookupChanges(was, is *rules.Action) []Change {
	lookup := func(write *rules.Action) *rules.Action { return write.Lookup() }
	settings := func(write *rules.Action) []setting {
		keys, takesAny := write.LookupKeys()
		if takesAny {
			keys = append(keys, iostate.Path{{Name: "*", Any: true}})
		}
		var matchedBy string // the fields by which PRESERVE can tell the elements of a list apart
		if was.Rule.Preserve && is.Rule.Preserve {
			matchedBy = listText(write.Version.PrimaryKey(), iostate.Path.Escaped)
		}
		rule := lookup(write).Rule
		// A lookup is always a GET, so its other methods do not count.
		shared := slices.DeleteFunc(requestSettings(lookup(write)), func(s setting) bool { return s.key == "METHOD" })
		return append(shared,
			setting{"REQUEST", listText(keys, iostate.Path.Escaped)}, setting{"RECORDS", rule.Records.Escaped()},
			setting{"PAGING", strconv.FormatBool(rule.Paging != nil)}, setting{"primary key", matchedBy})
	}
	return settingChanges("has its record found differently by the LOOKUP", lookup(is), settings(was), settings(is))
}

// undoChanges compares the action that undoes both, if that is the same one.
func undoChanges(was, is *rules.Action) []Change {
	old, next := was.Rule.Undo, is.Rule.Undo
	if old == nil || next == nil || old.Action.Text != next.Action.Text {
		return nil
	}
	before, after := was.Version.AnyAction(old.Action.Text), is.Version.AnyAction(next.Action.Text)
	return settingChanges("sets off another request through the UNDO", after, requestSettings(before), requestSettings(after))
}
