package diff

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// The gateway calls the actions that LOOKUP, UNDO and CLAIMS name on the caller's behalf, whatever their ROLES and field lists say.
// So a change to what such an action sends to the backend touches the callers of the action that names it.

// setting is one key of an action, spelled in one way.
type setting struct{ key, text string }

// requestSettings returns the keys that shape an action's request when the gateway makes it.
func requestSettings(action *rules.Action) []setting {
	rule := action.Rule
	binding := listText(rule.Bind, func(b iostate.Binding) string { return b.Role.Text + ": " + b.String() + ";" })
	var whoIsBound, groupRoles string // a role that may not call is bound only by an entry of its own, and one outside the group by none
	if rule.Bind != nil {
		whoIsBound = listText(rule.Roles.Default, func(role iostate.Name) string { return role.Text })
		groupRoles = strings.Join(distinct(action.Version.Controller.Group.Roles), " ")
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
		{"NETWORKGRP", groupRoles},
	}
}

// readSettings is requestSettings for a call that the gateway always makes with one method, so that the action's other methods do not count.
func readSettings(action *rules.Action, method string) []setting {
	settings := slices.DeleteFunc(requestSettings(action), func(s setting) bool { return s.key == "METHOD" })
	return append(settings, setting{"METHOD", method}, setting{"PAGING", strconv.FormatBool(action.Rule.Paging != nil)})
}

// callSettings is readSettings for the call of a parent or a claim, which is given the fields in sent.
// A value that the field's type or limits refuse makes the parent's test fail, or leaves the claim missing.
func callSettings(action *rules.Action, method string, sent []iostate.Path) []setting {
	var checks []string
	for key, value := range action.Values() {
		if slices.ContainsFunc(slices.Concat(sent, action.Rule.BoundFields()), value.Path.Overlaps) {
			if check := string(value.Type) + acceptsText(acceptsOf(action, key)); check != "" {
				checks = append(checks, key+"="+check)
			}
		}
	}
	return append(readSettings(action, method), setting{"VALUES", strings.Join(distinct(checks), " ")})
}

func argumentTargets(arguments iostate.Arguments) (fields []iostate.Path) {
	for _, argument := range arguments {
		fields = append(fields, argument.To)
	}
	return fields
}

func argumentsText(arguments iostate.Arguments) string {
	if len(arguments) == 0 {
		return ""
	}
	return arguments.String()
}

// settingChanges returns an exposure for each setting of a named action that differs.
func settingChanges(message, name string, named *rules.Action, before, after []setting) (changes []Change) {
	for i, old := range before {
		if old != after[i] {
			detail := fmt.Sprint(old.key, " ", fromTo(old.text, after[i].text))
			changes = append(changes, Change{Kind: Exposure, Message: message, Field: name, Detail: detail, Position: named.Rule.Name.At})
		}
	}
	return changes
}

// lookupName spells an action's LOOKUP in one way: with its controller only if that is another.
func lookupName(action *rules.Action) string {
	switch lookup := action.Lookup(); {
	case lookup == nil:
		return action.Rule.Lookup.Text
	case lookup.Version.Controller == action.Version.Controller && lookup.Name != iostate.LookupRequest:
		return lookup.Name
	default:
		return fullName(lookup)
	}
}

// lookupText is lookupName with the REQUEST of the long form.
func lookupText(action *rules.Action) string {
	return lookupName(action) + action.Rule.LookupArguments.String()
}

// lookupSettings returns the keys that decide which record an action's LOOKUP finds.
func lookupSettings(action *rules.Action) []setting {
	keys, takesAny := action.LookupKeys()
	if takesAny {
		keys = append(keys, iostate.Path{{Name: "*", Any: true}})
	}
	if action.Rule.LookupArguments != nil {
		keys = nil // lookupText has them
	}
	lookup := action.Lookup()
	return append(readSettings(lookup, lookup.ToolMethod()),
		setting{"REQUEST", listText(keys, iostate.Path.Escaped)}, setting{"RECORDS", lookup.Rule.Records.Escaped()})
}

// lookupChanges compares the action that both sides name as their LOOKUP.
func lookupChanges(was, is *rules.Action) []Change {
	settings := func(action *rules.Action) []setting {
		var matchedBy string // the fields by which PRESERVE can tell the elements of a list apart
		if was.Rule.Preserve && is.Rule.Preserve {
			matchedBy = listText(action.Version.PrimaryKey(), iostate.Path.Escaped)
		}
		return append(lookupSettings(action), setting{"primary key", matchedBy})
	}
	return settingChanges("has its record found differently by the LOOKUP", lookupName(is), is.Lookup(), settings(was), settings(is))
}

// undoChanges compares the action that undoes both, if that is the same one.
func undoChanges(was, is *rules.Action) []Change {
	old, next := was.Rule.Undo, is.Rule.Undo
	if old == nil || next == nil || old.Action.Text != next.Action.Text {
		return nil
	}
	before, after := was.Version.AnyAction(old.Action.Text), is.Version.AnyAction(next.Action.Text)
	return settingChanges("sets off another request through the UNDO", after.Name, after, requestSettings(before), requestSettings(after))
}
