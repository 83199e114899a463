package console

import (
	"maps"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/collect"
	"github.com/iogate/iogate/internal/sensitive"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// A Column is one field of a grid.
type Column struct {
	// Name is "*" for the members that the rules do not name.
	Name string `json:"name"`
	// Inside is the value of GridQuery.Under that shows the fields inside. It is empty if the rules name none.
	Inside    string              `json:"inside,omitempty"`
	Sensitive iostate.Sensitivity `json:"sensitive,omitempty"`
	// Ungranted says that no row of the page has the field.
	Ungranted bool `json:"ungranted,omitempty"`

	path iostate.Path
}

// columnsOf returns a page of the fields directly below a path. The fields that some row has come first.
func columnsOf(actions []*rules.Action, rows []*GridRow, under iostate.Path, offset int) Page[Column] {
	var grants filter.Set
	for _, row := range rows {
		grants = grants.With(row.response.fields).With(row.request.fields)
	}
	for _, step := range under {
		grants = stepInto(grants.Widest(), step)
	}
	grants = grants.Widest()

	var granted, ungranted []Column
	for _, step := range membersNamed(actions, under) {
		column := Column{Name: columnName(step), Ungranted: len(stepInto(grants, step)) == 0, path: append(slices.Clip(under), step)}
		if column.Ungranted {
			ungranted = append(ungranted, column)
		} else {
			granted = append(granted, column)
		}
	}
	return MapPage(NewPage(append(granted, ungranted...), offset, gridColumnsPerPage), func(column Column) Column {
		if len(column.path) < filter.MaxPathLength && len(membersNamed(actions, column.path)) > 0 {
			column.Inside = column.path.Escaped()
		}
		for _, action := range actions {
			column.Sensitive = sensitive.Max(column.Sensitive, action.Sensitivity(column.path))
		}
		return column
	})
}

// columnName tells a member that is named "*" from the wildcard.
func columnName(step filter.Step) string {
	if step.Any || step.Name == "*" {
		return iostate.Path{step}.Escaped()
	}
	return step.Name
}

// membersNamed returns the members of the field at a path that the rules of some actions name. The actions are of one version.
// Those of the lists and of BIND come in the order of the rules, and are followed by those that only VALUES has, sorted by name.
func membersNamed(actions []*rules.Action, path iostate.Path) []filter.Step {
	var listed, described []filter.Step
	addMember := func(steps []filter.Step, written iostate.Path) []filter.Step {
		if len(written) > len(path) && leadsAlong(written, path) {
			return append(steps, written[len(path)])
		}
		return steps
	}
	everyList := func(iostate.FieldList) bool { return true }
	for i, action := range actions {
		rule := action.Rule
		for _, entry := range entriesAbout(action.Version.Shapes, slices.Concat(rule.Response, rule.Request), everyList, path) {
			if len(entry.inside) > 0 {
				listed = append(listed, entry.inside[0])
			}
		}
		for _, bound := range rule.BoundFields() {
			listed = addMember(listed, bound)
		}
		values := slices.Collect(maps.Values(rule.Values))
		if i == 0 {
			values = slices.AppendSeq(values, maps.Values(action.Version.Rule.Values))
		}
		for _, value := range values {
			described = addMember(described, value.Path)
		}
	}
	described = collect.Distinct(described)
	slices.SortFunc(described, func(a, b filter.Step) int { return strings.Compare(columnName(a), columnName(b)) })
	return collect.Distinct(append(listed, described...))
}
