package replyoptions

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/iogate/iogate/internal/engine"
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/option"
	"github.com/iogate/iogate/internal/policy"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/proxy"
	"github.com/iogate/iogate/iostate"
)

// Query is a read request whose filters, sort order and other options came in the request body, in the query language of an
// emulated API framework. Default options do not apply to a Query, and the result is not split into pages.
type Query struct{ t *transformer }

// NewQuery validates the expand, filter and sort options before the backend is called. If the backend does the pagination,
// NewQuery adds query parameters to in that ask for the largest allowed page.
func NewQuery(admitted proxy.Admitted, in *engine.Input, options option.Options) (_ Query, err error) {
	t := newTransformer(admitted, options)
	t.asksToExpand, in.Transformed = true, true
	if t.expansions, err = t.planExpansions(admitted, t.Expand, policy.Exclusions{}, 1); err != nil {
		return Query{}, err
	}
	t.paging = cmp.Or(t.paging, &iostate.Paging{})
	if t.paging.Unsorted && t.SortBy != nil {
		return Query{}, errUnsorted
	}
	if i := slices.IndexFunc(t.Filters, func(f option.Filter) bool { return f.Or }); i >= 0 && t.paging.ByUpstream {
		return Query{}, invalid(t.Filters[i].Field.String(), "cannot have alternative filters, since the backend filters this list; use IN or BT")
	}
	t.Size = t.paging.Max
	return Query{t}, t.preparePage(in)
}

// HasRelation reports whether the named relation exists and is visible to the caller, so that the expand option may
// name it.
func HasRelation(admitted proxy.Admitted, name string) bool {
	_, has := admitted.Policy().Expands(admitted.Request().Target.Action.Relation(name), policy.Exclusions{})
	return has
}

// Record returns the body of a successful response, with the expand, fields and exclude options applied.
func (q Query) Record(ctx context.Context, reply *proxy.Reply) (rawjson.Value, error) {
	q.t.reply = reply
	return q.t.selectFields(ctx, reply.Body)
}

// Sends tells the decision log that the caller gets only these parts of the response that Record or Rows was given.
func (q Query) Sends(parts ...Kept) { q.t.reduceAccounts(q.t.reply.Body, parts...) }

// SendsRows is like Sends, for rows of which the caller gets only the given fields, or everything if there are none.
// A row has one record of each relation, and the log cannot tell which. So it lists the fields for all the related records of the row.
func (q Query) SendsRows(ctx context.Context, rows []Row, fields []filter.Path) {
	if !q.t.isAccounted() {
		return
	}
	var sources []rawjson.Value
	isListed := map[*byte]bool{} // a join repeats a row
	for _, row := range rows {
		if !isListed[&row.Own[0]] {
			isListed[&row.Own[0]], sources = true, append(sources, row.Own)
		}
	}
	expanded, err := q.t.expander.expand(ctx, sources, q.t.expansions) // every related record has been fetched
	if err != nil {
		return
	}
	parts, columns := make([]Kept, len(sources)), filter.Grant(fields...)
	for i, source := range sources {
		if parts[i] = (Kept{source, source}); fields != nil {
			parts[i].Edited, _ = columns.Append(nil, expanded[i], math.MaxInt16)
		}
	}
	q.Sends(parts...)
}

// Rows returns the rows of a successful list response, expanded, filtered and sorted. Relations are joined as in an SQL
// left join: a row appears once for each record of a to-many relation, and once with null if the relation is empty.
// Each of the tables is the path of a list inside a related record. Such a list is joined too, and counts as empty if it is absent.
func (q Query) Rows(ctx context.Context, reply *proxy.Reply, tables []filter.Path) ([]Row, error) {
	t, list := q.t, rawjson.Value(reply.Body)
	if list.Kind() != rawjson.Array {
		return nil, errNoList
	}
	t.reply = reply
	rows := rowsOf(list)
	if t.paging.ByUpstream {
		if total := t.backendTotal(); total > len(rows) || total == option.Unset && len(rows) >= t.paging.Max {
			return nil, problem.TooMany.New("more rows may match than the %d that the backend gives at once; narrow the filter", t.paging.Max)
		}
		t.selection = selection{} // The backend has already filtered and sorted the rows.
	}
	rows, err := t.filterAndExpand(ctx, rows, t.expansions)
	if err == nil {
		rows, err = t.join(rows, t.expansions, nil)
	}
	for i := 0; i < len(tables) && err == nil; i++ {
		rows, err = t.joinAt(withNullIfAbsent(rows, tables[i]), tables[i])
	}
	if err != nil {
		return nil, err
	}
	return t.selection.filterAndSort(rows)
}

// withNullIfAbsent sets null at a path in each row whose related record, the path's parent, lacks that member.
func withNullIfAbsent(rows []Row, path filter.Path) []Row {
	for i, row := range rows {
		parent := jsonedit.Get(row.Expanded, path[:len(path)-1])
		if parent.Kind() == rawjson.Object && parent.Get(path[len(path)-1].Name) == nil {
			rows[i].Expanded, _ = jsonedit.Set(row.Expanded, path, jsonedit.Null)
		}
	}
	return rows
}

// join flattens the embedded relations in plan, including nested relations, as an SQL left join does: a row is repeated once
// for each related record. at is the path from the row to the relations' parent, such as dept for dept.manager.
func (t *transformer) join(rows []Row, plan []*expansion, at filter.Path) (_ []Row, err error) {
	for _, e := range plan {
		path := append(slices.Clip(at), filter.Step{Name: e.Name})
		if rows, err = t.joinAt(rows, path); err != nil {
			return nil, err
		}
		if rows, err = t.join(rows, e.inside, path); err != nil {
			return nil, err
		}
	}
	return rows, nil
}

// joinAt replaces each row that has an array at the path with one row for each element of that array. An empty array
// gives one row, with null at the path.
func (t *transformer) joinAt(rows []Row, path filter.Path) (joined []Row, err error) {
	limit, size := t.pipeline.Config.Limits.ResponseBody, 0
	for _, row := range rows {
		related := jsonedit.Get(row.Expanded, path)
		if related.Kind() != rawjson.Array {
			joined = append(joined, row)
			continue
		}
		// Replace the array with null first, so that the Set call for each element below does not scan the whole array again.
		bare, _ := jsonedit.Set(row.Expanded, path, jsonedit.Null)
		if jsonedit.First(related) == nil {
			joined = append(joined, Row{row.Own, bare})
		}
		for record := range related.Elements() {
			size += len(bare) + len(record)
			if size > int(limit) {
				return nil, tooLarge(limit)
			}
			withRecord, _ := jsonedit.Set(bare, path, record)
			joined = append(joined, Row{row.Own, withRecord})
		}
	}
	return joined, nil
}
