package rules

import (
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lists"
	"github.com/iogate/iogate/iostate"
)

var idField = iostate.Path{{Name: "id"}}

// RecordKey returns the request field that tells the action which record to read. That is id, unless the action's URL has
// another parameter for it, as /catbreeds/{name} does, or the action takes only a primary key with another name.
func (a *Action) RecordKey() iostate.Path {
	if filter.ContainsPath(lists.URLFields(a.Rule), idField) {
		return idField
	}
	primary := a.PrimaryKey()
	parameter, endsURL := a.lastParameter()
	// Where the action also takes an id, the parameter is usually a parent's key, as in /orgs/{org}/person?id=1.
	takesID := a.NamesField("id") || !endsURL && a.takesAnyField()
	switch {
	case parameter != nil && (!takesID || filter.ContainsPath(primary, parameter) || a.Version.isNamedForController(parameter)):
		return parameter
	case !takesID && len(primary) == 1 && a.NamesField(primary[0][0].Name):
		return primary[0]
	}
	return idField
}

// lastParameter returns the last parameter of the action's PATH or, failing that, of its UPSTREAM. It is nil if there is none.
// endsURL reports whether the parameter is in the last segment of the path, or in the query.
func (a *Action) lastParameter() (parameter iostate.Path, endsURL bool) {
	var templates []iostate.Template
	if route := a.Rule.Route; route != nil {
		templates = append(templates, route.Path)
	}
	if mapping := a.Rule.Upstream; mapping != nil {
		templates = append(templates, mapping.Path, mapping.Query)
	}
	for _, template := range templates {
		if fields := template.Fields(); len(fields) > 0 {
			pattern := strings.TrimSuffix(template.Pattern(), "/")
			return fields[len(fields)-1], !strings.Contains(pattern[strings.LastIndexByte(pattern, '{'):], "/")
		}
	}
	return nil, false
}

// isNamedForController reports whether a field is named after the version's controller, as cityId and city are for city.
func (v *Version) isNamedForController(field iostate.Path) bool {
	return strings.EqualFold(keySuffix.ReplaceAllString(field.String(), ""), v.Controller.Name)
}

// takesAnyField reports whether some role's REQUEST list has a "*" at its top.
func (a *Action) takesAnyField() bool {
	return slices.ContainsFunc(a.RequestFields(), func(field iostate.Field) bool { return field.Path[0].Any })
}

// PrimaryKey is the version's PrimaryKey, with the action's own VALUES taken into account.
func (a *Action) PrimaryKey() []iostate.Path { return primaryKey(a.Values()) }

// KeyInRecord returns the field that holds the value for this action's key, in a record that the action from returned and that has
// no field of the key's own name. So a city's id fills in /cities/{cityId}, but not /cities/{name}. It is nil if there is no such field.
func (a *Action) KeyInRecord(key iostate.Path, from *Action) iostate.Path {
	namedLikeID := slices.Equal(key, idField) || a.Version.Controller == from.Version.Controller && keySuffix.MatchString(key.String())
	if primary := from.PrimaryKey(); len(primary) == 1 && (namedLikeID || from.Version.isNamedForController(key)) {
		return primary[0]
	}
	return nil
}

// OtherURLFields returns the parameters of the action's PATH and UPSTREAM other than its RecordKey, each once.
func (a *Action) OtherURLFields() (fields []iostate.Path) {
	key := a.RecordKey()
	for _, field := range lists.URLFields(a.Rule) {
		if !slices.Equal(field, key) && !filter.ContainsPath(fields, field) {
			fields = append(fields, field)
		}
	}
	return fields
}

// NeedsInURL reports whether a call fails unless the caller sends the field: UPSTREAM or REQUIRED needs the field, and neither
// BIND nor a default fills it in.
func (a *Action) NeedsInURL(field iostate.Path) bool {
	needed := slices.ContainsFunc(a.Rule.Required, func(f iostate.Field) bool { return slices.Equal(f.Path, field) })
	if mapping := a.Rule.Upstream; mapping != nil {
		needed = needed || filter.ContainsPath(mapping.Path.Fields(), field) || filter.ContainsPath(mapping.Query.Fields(), field)
	}
	hasDefault := slices.ContainsFunc(a.Rule.Defaults.Request, func(d iostate.DefaultField) bool { return slices.Equal(d.Path, field) })
	return needed && !hasDefault && !filter.ContainsPath(a.Rule.BoundFields(), field)
}
