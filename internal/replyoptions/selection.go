package replyoptions

import (
	"context"
	"slices"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/option"
	"github.com/iogate/iogate/internal/policy"
	"github.com/iogate/iogate/internal/proxy"
	"github.com/iogate/iogate/iostate"
)

var errUnsorted = invalid("sortby", "is not offered for this list, which has an order of its own")

// selection holds the filters and the sort order of a list, after their fields have been checked against the caller's
// access.
type selection struct {
	conditions []*condition // conditions holds the filters, grouped by field.
	order      []column
	// unconfirmed holds the columns that only a "*" grant can cover. Such a column is accepted only if it occurs in at
	// least one filtered row.
	unconfirmed []column
}

// column is a field to filter or sort by.
type column struct {
	field      filter.Path
	relations  int // relations is the number of leading steps of field that name expansions.
	numeric    bool
	descending bool
}

// Row is one record of a list, before and after its relations were added.
type Row struct{ Own, Expanded rawjson.Value }

func rowsOf(list rawjson.Value) (rows []Row) {
	for own := range list.Elements() {
		rows = append(rows, Row{own, own})
	}
	return rows
}

// recordOf returns the version of a row that holds the column: the expanded record for a related field, and otherwise
// the row's own record.
func (c *column) recordOf(row Row) rawjson.Value {
	if c.relations > 0 {
		return row.Expanded
	}
	return row.Own
}

func notAField(field filter.Path) error { return invalid(field.String(), input.NotSortable) }

// prepareSelection builds the selection from the sortby and filter options, and adds the action's TIES to the sort
// order. It refuses a field that the caller cannot see.
func (t *transformer) prepareSelection() error {
	for _, key := range t.SortBy {
		c, err := t.columnOf(key.Field)
		if err != nil {
			return err
		}
		c.descending = key.Descending
		t.selection.order = append(t.selection.order, c)
	}
	t.addTieBreakers()
	for _, f := range t.Filters {
		c, err := t.columnOf(f.Field)
		if err != nil {
			return err
		}
		if c.numeric && !searchesText(f) && len(operandsAs(rawjson.Number, f)) != len(f.Operands) {
			return invalid(f.Field.String(), "is a number, so it can only be compared with numbers")
		}
		t.selection.addFilter(f, c)
	}
	for _, condition := range t.selection.conditions {
		condition.compile()
	}
	return nil
}

// addFilter adds a filter to the condition on its field, or starts a new condition.
func (c *selection) addFilter(f option.Filter, on column) {
	for _, condition := range c.conditions {
		if slices.Equal(condition.field, on.field) && len(condition.filters) < filterSetSize {
			condition.filters = append(condition.filters, f)
			return
		}
	}
	c.conditions = append(c.conditions, &condition{column: on, filters: []option.Filter{f}})
}

// addTieBreakers appends the action's TIES fields to the sort order. It skips a field that is hidden from the caller on
// any record, because the order of the rows would reveal that field's values.
func (t *transformer) addTieBreakers() {
	if t.paging.Ties == "" {
		return
	}
	keys, _ := option.SortKeys(t.paging.Ties) // TIES was validated when the rules were loaded.
	for _, key := range keys {
		sorted := slices.ContainsFunc(t.selection.order, func(c column) bool { return slices.Equal(c.field, key.Field) })
		if !sorted && t.admitted.Policy().ShowsEverywhere(key.Field) {
			t.selection.order = append(t.selection.order, column{field: key.Field, numeric: isNumeric(t.admitted, key.Field), descending: key.Descending})
		}
	}
}

// columnOf returns the column for a sort or filter field, or an error if the caller may not use the field. A field
// inside an expansion is checked against the policy of the call that fetches the expansion.
//
// A field that only a "*" grant can cover is recorded as unconfirmed, to be looked for in the filtered rows. If the
// backend does the pagination, the gateway does not see all the rows, so such a field is refused.
func (t *transformer) columnOf(field filter.Path) (column, error) {
	c, from, plan, exclusions := column{field: field}, t.admitted, t.expansions, policy.Exclusions{}
	for e := expansionOf(plan, field); e != nil; e = expansionOf(plan, field[c.relations:]) {
		c.relations++
		from, plan, exclusions = e.admitted, e.inside, e.exclusions
		if t.paging.ByUpstream {
			return c, invalid(field.String(), "is added by expand, so the backend, which cuts these pages, cannot sort or filter by it")
		}
		if c.relations == len(field) {
			return c, invalid(field.String(), "is added by expand, and is no single value; name one of its fields")
		}
	}
	own := field[c.relations:]
	c.numeric = isNumeric(from, own)
	switch sortable, throughWildcard := from.Policy().SortableUnder(exclusions, own); {
	case sortable:
	case throughWildcard && !t.paging.ByUpstream:
		t.selection.unconfirmed = append(t.selection.unconfirmed, c)
		c.numeric = c.numeric && exclusions.Leaves(own)
	// The gateway sorts and filters rows that are already masked, so using this field reveals nothing more.
	case !t.paging.ByUpstream && from.Policy().MayShowValue(own):
	default:
		return c, notAField(field)
	}
	return c, nil
}

// expansionOf returns the expansion that adds a field to the row, or nil if the field is the row's own. A relation's
// key counts as the row's own field, even if the relation has the same name as the key.
func expansionOf(plan []*expansion, field filter.Path) *expansion {
	for _, e := range plan {
		if e.Name == field[0].Name && !slices.ContainsFunc(e.Keys(), func(key iostate.Path) bool { return slices.Equal(key, field) }) {
			return e
		}
	}
	return nil
}

func isNumeric(from proxy.Admitted, field filter.Path) bool {
	kind := from.Request().Target.Action.Version.Types.At(field).Type()
	return from.Policy().Shows(field) && (kind == iostate.Long || kind == iostate.Float)
}

// neededExpansions returns the part of a plan that the filters and the sort order read. Only that part has to be
// fetched for every row of the list. The path at is where the plan's expansions lie within a row.
func (c *selection) neededExpansions(plan []*expansion, at filter.Path) (needed []*expansion) {
	columns := slices.Clone(c.order)
	for _, condition := range c.conditions {
		columns = append(columns, condition.column)
	}
	for _, e := range plan {
		path := append(slices.Clip(at), filter.Step{Name: e.Name})
		if slices.ContainsFunc(columns, func(c column) bool { return path.Covers(c.field[:c.relations]) }) {
			part := *e
			part.inside = c.neededExpansions(e.inside, path)
			needed = append(needed, &part)
		}
	}
	return needed
}

// filterAndExpand drops the rows that fail a filter on their own fields, and adds the plan's expansions to the
// remaining rows.
func (t *transformer) filterAndExpand(ctx context.Context, rows []Row, plan []*expansion) ([]Row, error) {
	rows, err := t.selection.filter(rows, false)
	if err != nil || plan == nil {
		return rows, err
	}
	values := make([]rawjson.Value, len(rows))
	for i, row := range rows {
		values[i] = row.Own
	}
	values, err = t.expander.expand(ctx, values, plan)
	for i, value := range values {
		rows[i].Expanded = value
	}
	return rows, err
}

// filterAndSort applies the filters on related fields, and sorts the rows. The rows must come from filterAndExpand.
func (c *selection) filterAndSort(rows []Row) ([]Row, error) {
	rows, err := c.filter(rows, true)
	if err != nil || c.order == nil {
		return rows, err
	}
	return sortRows(rows, c.order), nil
}

// filter drops the rows that fail a condition. It applies the conditions on expanded fields if related is true, and
// otherwise the conditions on the rows' own fields. It returns an error for an unconfirmed column that occurs in no
// row.
func (c *selection) filter(rows []Row, related bool) ([]Row, error) {
	for _, column := range c.unconfirmed {
		has := func(path filter.Path) bool {
			return slices.ContainsFunc(rows, func(row Row) bool {
				return jsonedit.Any(column.recordOf(row), path, func(value rawjson.Value) bool {
					return len(path) == len(column.field) || value.Kind() == rawjson.Object
				})
			})
		}
		if related == (column.relations > 0) && has(column.field[:column.relations]) && !has(column.field) {
			return nil, notAField(column.field)
		}
	}
	for _, condition := range c.conditions {
		if related == (condition.relations > 0) {
			rows = slices.DeleteFunc(rows, func(row Row) bool { return !condition.holds(row) })
		}
	}
	return rows, nil
}
