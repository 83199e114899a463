package replyoptions

import (
	"cmp"
	"context"
	"fmt"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/iogate/iogate/internal/engine"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/option"
	"github.com/iogate/iogate/internal/problem"
)

const halJSON = "application/hal+json"

// preparePage fills in the default page and size, and validates the pagination, sort and filter options. If the backend
// does the pagination, preparePage adds the query parameters that the backend needs.
func (t *transformer) preparePage(in *engine.Input) error {
	if t.Page == option.Unset {
		t.Page = t.paging.First
	}
	if t.Size == option.Unset {
		t.Size = t.paging.Size
	}
	t.Size = min(t.Size, t.paging.Max)
	switch {
	case t.Page < t.paging.First:
		return invalid("page", "starts at "+strconv.Itoa(t.paging.First))
	case t.Download:
		return invalid("download-resource", "cannot go with a list that has pages")
	}
	if err := t.prepareSelection(); err != nil {
		return err
	}
	if t.paging.ByUpstream {
		in.Added = t.upstreamQuery()
	}
	return nil
}

func (t *transformer) upstreamQuery() string {
	query := fmt.Sprintf("max=%d&offset=%d", t.Size, (t.Page-t.paging.First)*t.Size)
	var keys []string
	for _, key := range t.selection.order {
		keys = append(keys, url.QueryEscape(key.field.String()))
		if key.descending {
			keys[len(keys)-1] += ":desc"
		}
	}
	if keys != nil {
		query += "&sortby=" + strings.Join(keys, ",")
	}
	for _, f := range t.Filters {
		name := "filter[" + f.Field.String() + "]"
		if f.Operator != "EQ" {
			name += "[" + f.Operator + "]"
		}
		query += "&" + url.QueryEscape(name) + "=" + url.QueryEscape(strings.Join(f.Operands, ","))
	}
	return query
}

var errNoList = problem.UpstreamUnfilterable.New("the backend's reply cannot be paged: it is not an array")

// page returns the requested page of a list in the HAL format (application/hal+json), with the items under _embedded and the
// pagination links under _links.
func (t *transformer) page(ctx context.Context, list rawjson.Value) (rawjson.Value, error) {
	if list.Kind() != rawjson.Array {
		return nil, errNoList
	}
	rows, total, err := t.rowsFromPage(ctx, list)
	if err != nil {
		return nil, err
	}
	rows = rows[:min(len(rows), t.Size)]
	t.rows = rows
	items := []byte{'['}
	for _, row := range rows {
		items = append(append(items, row.Own...), ',')
	}
	items, err = t.apply(ctx, jsonedit.Close(items, ']'))
	if err != nil {
		return nil, err
	}
	t.reply.Header.Set("Content-Type", halJSON)
	body := jsonedit.AppendString([]byte(`{"_embedded":{`), cmp.Or(t.paging.Name, t.action.Version.Controller.Name))
	return t.appendNavigation(append(append(append(body, ':'), items...), '}'), len(rows), total), nil
}

// rowsFromPage returns the rows from the start of the requested page to the end of the list, and the total number of
// rows. The total is option.Unset if the backend does the pagination and reports no total.
func (t *transformer) rowsFromPage(ctx context.Context, list rawjson.Value) (rows []Row, total int, err error) {
	if t.paging.ByUpstream {
		return rowsOf(list), t.backendTotal(), nil
	}
	rows, err = t.filterAndExpand(ctx, rowsOf(list), t.selection.neededExpansions(t.expansions, nil))
	if err == nil {
		rows, err = t.selection.filterAndSort(rows)
	}
	t.reply.Header.Del("X-Total-Count")
	t.reply.Header.Del("Content-Range")
	return rows[min(len(rows), (t.Page-t.paging.First)*t.Size):], len(rows), err
}

// backendTotal returns the backend's X-Total-Count header, or option.Unset if that header is missing or invalid.
func (t *transformer) backendTotal() int {
	if count, err := strconv.Atoi(string(t.reply.Header.Get("X-Total-Count"))); err == nil && count >= 0 {
		return count
	}
	return option.Unset
}

// appendNavigation appends the "_links" and "page" members to a paginated response, and closes the JSON object. If the total
// is unknown (option.Unset), the "last" link, "totalElements" and "totalPages" are left out.
func (t *transformer) appendNavigation(body []byte, shown, total int) []byte {
	own := func(name string) string {
		if t.isField(name) {
			return optionPrefix + name
		}
		return name
	}
	first := t.paging.First
	pages := (total + t.Size - 1) / t.Size
	last := first + max(pages-1, 0)
	body = append(body, `,"_links":{`...)
	link := func(name string, page int, exists bool) {
		if exists {
			query := append(slices.Clone(t.linkParams), fmt.Sprintf("%s=%d&%s=%d", own("page"), page, own("size"), t.Size))
			body = append(jsonedit.AppendString(fmt.Appendf(body, `%q:{"href":`, name), t.admitted.Inbound().Prefix+t.admitted.Inbound().Path+"?"+strings.Join(query, "&")), "},"...)
		}
	}
	known := total != option.Unset
	link("self", t.Page, true)
	link("first", first, true)
	link("prev", t.Page-1, t.Page > first && (!known || t.Page-1 <= last))
	// If row-level security (the rule's WHERE) may have removed records, every page that is not empty gets a next link.
	// Basing the link on whether the backend's page was full would reveal that hidden records exist.
	link("next", t.Page+1, known && t.Page < last || !known && (shown == t.Size || shown > 0 && t.reply.MayLackRecords()))
	link("last", last, known)
	body = fmt.Appendf(jsonedit.Close(body, '}'), `,"page":{"size":%d,`, t.Size)
	if known {
		body = fmt.Appendf(body, `"totalElements":%d,"totalPages":%d,`, total, pages)
	}
	return fmt.Appendf(body, `"number":%d}}`, t.Page)
}
