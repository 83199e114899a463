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

// choice is the filters and the order of a list, as the caller may have them.
type choice struct {
	conditions []*condition // One for each field that has filters.
	order      []column
	unproven   []column // only a "*" may grant them, so some row must have them
}

// column is a field to filter or sort by.
type column struct {
	field      filter.Path
	relations  int // how many of its first names are those of expansions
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

func (c *column) recordOf(row Row) rawjson.Value {
	if c.relations > 0 {
		return row.Expanded
	}
	return row.Own
}

func notAField(field filter.Path) error { return invalid(field.String(), input.NotSortable) }

// prepareChoice refuses a field that the caller cannot see, and adds the action's TIES.
func (s *shaper) prepareChoice(paging *iostate.Paging) error {
	for _, key := range s.SortBy {
		c, err := s.columnOf(key.Field, paging)
		if err != nil {
			return err
		}
		c.descending = key.Descending
		s.choice.order = append(s.choice.order, c)
	}
	s.addTies(paging)
	for _, f := range s.Filters {
		c, err := s.columnOf(f.Field, paging)
		if err != nil {
			return err
		}
		if c.numeric && !searchesText(f) && len(operandsAs(rawjson.Number, f)) != len(f.Operands) {
			return invalid(f.Field.String(), "is a number, so it can only be compared with numbers")
		}
		s.choice.addFilter(f, c)
	}
	for _, condition := range s.choice.conditions {
		condition.compile()
	}
	return nil
}

// addFilter adds a filter to the condition on its field, or starts a new condition.
func (c *choice) addFilter(f option.Filter, on column) {
	for _, condition := range c.conditions {
		if slices.Equal(condition.field, on.field) && len(condition.filters) < filterSetSize {
			condition.filters = append(condition.filters, f)
			return
		}
	}
	c.conditions = append(c.conditions, &condition{column: on, filters: []option.Filter{f}})
}

// addTies leaves out a field that is hidden, by which the backend must not be asked to sort.
func (s *shaper) addTies(paging *iostate.Paging) {
	if paging.Ties == "" {
		return
	}
	keys, _ := option.SortKeys(paging.Ties) // the rules have loaded
	for _, key := range keys {
		sorted := slices.ContainsFunc(s.choice.order, func(c column) bool { return slices.Equal(c.field, key.Field) })
		if !sorted && s.admitted.Policy().ShowsEverywhere(key.Field) {
			s.choice.order = append(s.choice.order, column{field: key.Field, numeric: isNumeric(s.admitted, key.Field), descending: key.Descending})
		}
	}
}

// columnOf follows a field through the expansions, and judges it by the call that it comes from. One that only
// a "*" may grant passes if the filtered rows have it, which cannot be known when the backend does the paging.
func (s *shaper) columnOf(field filter.Path, paging *iostate.Paging) (column, error) {
	c, from, plan, mask := column{field: field}, s.admitted, s.expansions, policy.Exclusions{}
	for e := adding(plan, field); e != nil; e = adding(plan, field[c.relations:]) {
		c.relations++
		from, plan, mask = e.admitted, e.inside, e.mask
		if paging.ByUpstream {
			return c, invalid(field.String(), "is added by expand, so the backend, which cuts these pages, cannot sort or filter by it")
		}
		if c.relations == len(field) {
			return c, invalid(field.String(), "is added by expand, and is no single value; name one of its fields")
		}
	}
	own := field[c.relations:]
	c.numeric = isNumeric(from, own)
	switch sortable, throughWildcard := from.Policy().SortableUnder(mask, own); {
	case sortable:
	case throughWildcard && !paging.ByUpstream:
		s.choice.unproven = append(s.choice.unproven, c)
		c.numeric = c.numeric && mask.Leaves(own)
	case !paging.ByUpstream && from.Policy().MayShowValue(own): // the rows have only what the caller sees of it
	default:
		return c, notAField(field)
	}
	return c, nil
}

// adding returns the expansion that a field lies in, or nil. A key stays the row's own, even where its relation takes its name.
func adding(plan []*expansion, field filter.Path) *expansion {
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

// needs returns the part of a plan, at some level, that the choice reads. Only that is fetched for every row.
func (c *choice) needs(plan []*expansion, at filter.Path) (needed []*expansion) {
	columns := slices.Clone(c.order)
	for _, condition := range c.conditions {
		columns = append(columns, condition.column)
	}
	for _, e := range plan {
		path := append(slices.Clip(at), filter.Step{Name: e.Name})
		if slices.ContainsFunc(columns, func(c column) bool { return path.Covers(c.field[:c.relations]) }) {
			part := *e
			part.inside = c.needs(e.inside, path)
			needed = append(needed, &part)
		}
	}
	return needed
}

// narrow returns the rows that pass the filters on their own fields, with the expansions of a plan.
func (s *shaper) narrow(ctx context.Context, rows []Row, plan []*expansion) ([]Row, error) {
	rows, err := s.choice.filter(rows, false)
	if err != nil || plan == nil {
		return rows, err
	}
	values := make([]rawjson.Value, len(rows))
	for i, row := range rows {
		values[i] = row.Own
	}
	values, err = s.expander.expand(ctx, values, plan)
	for i, value := range values {
		rows[i].Expanded = value
	}
	return rows, err
}

// finish applies what narrow has left: the filters on related fields, and the order.
func (c *choice) finish(rows []Row) ([]Row, error) {
	rows, err := c.filter(rows, true)
	if err != nil || c.order == nil {
		return rows, err
	}
	return sortRows(rows, c.order), nil
}

// filter applies the conditions on related fields, or else the others.
func (c *choice) filter(rows []Row, related bool) ([]Row, error) {
	for _, column := range c.unproven {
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
