package rules

import (
	"cmp"
	"slices"

	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/iostate"
)

// checkSeparate reports each separate field of QUERY on which a decision depends. The query's value of such a field is not checked,
// and need not agree with the body's, so no rule could tell which value the backend uses.
func (c *compiler) checkSeparate(action *Action) {
	if !slices.ContainsFunc(action.Rule.Query, func(field iostate.QueryField) bool { return field.Separate }) {
		return
	}
	readers, named := action.fieldReaders(), map[string]bool{}
	for _, field := range action.RequestFields() {
		named[field.Path[0].Name] = true
	}
	for _, field := range action.Rule.Query {
		reader := cmp.Or(readers[field.Name], readers[anyField])
		switch argument := iostate.SeparatePrefix + field.Name; {
		case !field.Separate:
		case reader != "":
			c.Errorf(field.At, "%q cannot be separate, since %s reads it", field.Name, reader)
		case named[argument]:
			c.Errorf(field.At, "%q cannot be separate, since a tool would name it %s, which is another field of this action", field.Name, argument)
		}
	}
}

// anyField is the key in the result of fieldReaders for a rule that reads every field.
const anyField = ""

// fieldReaders returns, for each top-level field on which a decision depends, a description of one rule that reads that field.
func (a *Action) fieldReaders() map[string]string {
	readers := map[string]string{}
	add := func(reader string, paths ...iostate.Path) {
		for _, path := range paths {
			if len(path) > 0 {
				readers[path[0].Name] = reader
			}
		}
	}
	add("a fixed default", a.fixedDefaults()...)
	for _, condition := range a.Conditions() {
		add("the condition of an entry", condition.Fields()...)
		add("a comparison with the request", condition.RequestFields()...)
	}
	for _, list := range a.Version.Shapes.WrittenOut(a.Rule.Request) {
		for _, field := range list.Fields {
			if field.Keep != nil || field.ValueWhere != nil {
				add("the condition of an entry", field.Path)
			}
		}
		for _, use := range list.Uses() {
			if use.Keep != nil || use.ValueWhere != nil {
				add("the condition of an entry", use.Path)
			}
		}
	}
	for _, set := range a.Rule.Sets {
		add("SETS", set.Field)
	}
	if a.lookup != nil {
		keys, takesAny := a.LookupKeys()
		if add("the lookup", keys...); takesAny {
			readers[anyField] = "the lookup"
		}
	}
	add("BIND", a.Rule.BoundFields()...)
	for _, reach := range a.Rule.Where {
		add("WHERE", reach.Where.Fields()...)
	}
	return readers
}

// fixedDefaults returns the fields with a default that some role which may call the action cannot replace.
func (a *Action) fixedDefaults() (paths []iostate.Path) {
	if a.Rule.Defaults.Request == nil {
		return nil
	}
	for _, role := range a.candidateRoles() {
		view := a.newView(NewRoles(role))
		for _, preset := range a.Rule.Defaults.Request {
			if view.Permits(Call) && !view.Request.At(preset.Path).GrantsAllOf(rawjson.Value(preset.Value)) {
				paths = append(paths, preset.Path)
			}
		}
	}
	return paths
}
