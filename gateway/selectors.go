package gateway

import (
	"slices"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// A backend's field selector, such as _fields or $select, lets a caller make the backend omit or rename a field that a condition reads.
// Most tests then fail, which shows the caller less. The test {"EXISTS": false} then holds, which shows the caller more.

// checkSelectors returns an error for each field selector that a caller may send to an action whose response is tested for an absent field.
// It returns a warning if the action takes any field, unless the app has a fieldSelector, which the gateway keeps from the backend.
func checkSelectors(config *configs.Config, snapshot *rules.Snapshot) (found iostate.Diagnostics) {
	for _, judged := range judgedActions(config, snapshot) {
		field := judged.fieldTestedForAbsence()
		if field == nil {
			continue
		}
		for _, selector := range judged.selectors() {
			found.Errorf(selector.At, "action %q passes %q to the backend, with which a caller could hide %q and so meet its test EXISTS false; "+
				"remove the selector, or make it the app's fieldSelector", judged.Name, selector.Text, field.String())
		}
		if at, ok := wildcardOf(judged.Action); ok && judged.app.FieldSelector == "" && !judged.Rule.Internal {
			found.Warnf(at, "action %q passes any field to the backend; if one chooses the fields of the reply, a caller could hide %q and so meet "+
				"its test EXISTS false; list the fields, or give the app a fieldSelector", judged.Name, field.String())
		}
	}
	return found
}

// selectorNotes returns a note for each field selector that a caller may send to an action whose response is judged by any condition.
func selectorNotes(config *configs.Config, snapshot *rules.Snapshot) (notes iostate.Diagnostics) {
	for _, judged := range judgedActions(config, snapshot) {
		for _, selector := range judged.selectors() {
			notes.Notef(selector.At, "action %q passes %q to the backend; if that chooses the fields of the reply, a caller can hide or replace "+
				"a field that a condition reads, so make it the app's fieldSelector", judged.Name, selector.Text)
		}
	}
	return notes
}

// judgedAction is an action with the conditions that are evaluated on a response to the fields that it takes.
type judgedAction struct {
	*rules.Action
	app        *configs.App
	conditions []*iostate.Condition
}

// judgedActions returns each action that has such conditions: its WHERE, those of its RESPONSE lists and their shapes,
// and the WHERE of each action that looks it up and of each claim that calls it.
func judgedActions(config *configs.Config, snapshot *rules.Snapshot) (all []judgedAction) {
	for _, app := range snapshot.Apps() {
		settings := config.App(app.Name)
		var actions []*rules.Action
		for _, controller := range app.Controllers() {
			for _, version := range controller.Versions() {
				actions = append(actions, version.AllActions()...)
			}
		}
		ofOthers := map[*rules.Action][]*iostate.Condition{}
		for _, action := range actions {
			if lookup := action.Lookup(); lookup != nil {
				ofOthers[lookup] = append(ofOthers[lookup], whereOf(action)...)
			}
		}
		for _, claim := range app.Relationships.Claims() {
			if claim.Rule.Where != nil {
				ofOthers[claim.Action] = append(ofOthers[claim.Action], claim.Rule.Where)
			}
		}
		for _, action := range actions {
			conditions := ofOthers[action]
			for _, list := range app.Shapes.WithReached(action.Rule.Response) {
				conditions = append(conditions, list.Conditions()...)
			}
			// The WHERE of a read with LOOKUP judges the read's own response only if the action has RECORDS.
			if !action.Rule.JudgesReadFirst() || action.Rule.HasRecords || lookupTakesSelector(action) {
				conditions = append(conditions, whereOf(action)...)
			}
			if conditions != nil {
				all = append(all, judgedAction{action, &settings, conditions})
			}
		}
	}
	return all
}

func whereOf(action *rules.Action) (conditions []*iostate.Condition) {
	for _, reach := range action.Rule.Where {
		conditions = append(conditions, reach.Where)
	}
	return conditions
}

// lookupTakesSelector reports whether a selector in the action's request can reach a LOOKUP that does not name the selector.
func lookupTakesSelector(action *rules.Action) bool {
	_, takesAny := action.LookupKeys()
	return takesAny || selectorArguments(action) != nil
}

// selectorArguments returns the selectors that the REQUEST of the action's LOOKUP fills from the caller's request.
func selectorArguments(action *rules.Action) (names []string) {
	for _, argument := range action.Rule.LookupArguments {
		if argument.Field != nil && input.LooksLikeSelector(argument.To[0].Name) {
			names = append(names, argument.To[0].Name)
		}
	}
	return names
}

func (j judgedAction) fieldTestedForAbsence() iostate.Path {
	for _, condition := range j.conditions {
		if fields := condition.FieldsTestedForAbsence(); fields != nil {
			return fields[0]
		}
	}
	return nil
}

// selectors returns the field selectors whose values a caller chooses, each once, with the place that allows it.
func (j judgedAction) selectors() (all []iostate.Name) {
	add := func(name string, at iostate.Position) {
		isKnown := slices.ContainsFunc(all, func(known iostate.Name) bool { return known.Text == name })
		if name != j.app.FieldSelector && input.LooksLikeSelector(name) && !isKnown {
			all = append(all, iostate.Name{Text: name, At: at})
		}
	}
	for _, name := range selectorArguments(j.Action) {
		add(name, j.Rule.Lookup.At)
	}
	for _, field := range j.RequestFields() {
		if !field.Excluded {
			add(field.Path[0].Name, field.At)
		}
	}
	if !j.Rule.Internal {
		for _, name := range j.app.AlwaysAllow {
			add(name, j.Rule.Name.At)
		}
	}
	return all
}

// wildcardOf returns the place of an entry of the action's REQUEST that grants fields of any name.
func wildcardOf(action *rules.Action) (at iostate.Position, ok bool) {
	for _, field := range action.RequestFields() {
		if field.Path[0].Any && !field.Excluded {
			return field.At, true
		}
	}
	return at, false
}
