package shape

import (
	"context"
	"fmt"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/iogate/iogate/internal/call"
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/lib/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/option"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/iostate"
)

const halJSON = "application/hal+json"

func (s *shaper) preparePage(paging *iostate.Paging, in *call.Input) error {
	if s.Page == option.Unset {
		s.Page = paging.First
	}
	if s.Size == option.Unset {
		s.Size = paging.Size
	}
	s.Size = min(s.Size, paging.Max)
	switch {
	case s.Page < paging.First:
		return invalid("page", "starts at "+strconv.Itoa(paging.First))
	case s.Download:
		return invalid("download-resource", "cannot go with a list that has pages")
	}
	for _, key := range s.SortBy {
		if err := s.checkVisible(key.Field, paging); err != nil {
			return err
		}
	}
	for _, f := range s.Filters {
		if err := s.checkVisible(f.Field, paging); err != nil {
			return err
		}
		if s.numeric(f.Field) && len(newCondition(f, true).byKind[rawjson.Number]) != len(f.Operands) {
			return invalid(f.Field.String(), "is a number, so it can only be compared with numbers")
		}
	}
	if paging.ByUpstream {
		in.Added = s.upstreamQuery(paging)
	}
	return nil
}

func notAField(field filter.Path) error {
	return invalid(field.String(), input.NotSortable)
}

// checkVisible refuses a field that the caller cannot see. One that only a "*"
// may grant passes if the filtered rows have it, which cannot be known when the backend does the paging.
func (s *shaper) checkVisible(field filter.Path, paging *iostate.Paging) error {
	// Rows are chosen before they are expanded, and would all lack the field.
	isAdded := func(e *expansion) bool {
		return e.Name == field[0].Name && !slices.ContainsFunc(e.Keys(), func(key iostate.Path) bool { return slices.Equal(key, field) })
	}
	if slices.ContainsFunc(s.expansions, isAdded) {
		return invalid(field.String(), "is added by expand, so the list cannot be sorted or filtered by it")
	}
	switch sortable, throughWildcard := s.policy.Sortable(field); {
	case sortable:
		return nil
	case throughWildcard && !paging.ByUpstream:
		s.unproven = append(s.unproven, field)
		return nil
	case !paging.ByUpstream && s.policy.MayShowValue(field):
		return nil // the rows have only what the caller sees of it
	}
	return notAField(field)
}

func (s *shaper) numeric(field filter.Path) bool {
	types := s.action.Version.Types.At(field)
	visible := s.policy.Shows(field)
	return visible && (types.Type() == iostate.Long || types.Type() == iostate.Float)
}

func (s *shaper) upstreamQuery(paging *iostate.Paging) string {
	query := fmt.Sprintf("max=%d&offset=%d", s.Size, (s.Page-paging.First)*s.Size)
	var keys []string
	for _, key := range s.SortBy {
		keys = append(keys, url.QueryEscape(key.Field.String()))
		if key.Descending {
			keys[len(keys)-1] += ":desc"
		}
	}
	if keys != nil {
		query += "&sortby=" + strings.Join(keys, ",")
	}
	for _, f := range s.Filters {
		name := "filter[" + f.Field.String() + "]"
		if f.Operator != "EQ" {
			name += "[" + f.Operator + "]"
		}
		query += "&" + url.QueryEscape(name) + "=" + url.QueryEscape(strings.Join(f.Operands, ","))
	}
	return query
}

// page returns one page of a list, as HAL.
func (s *shaper) page(ctx context.Context, list rawjson.Value) (rawjson.Value, error) {
	if list.Kind() != rawjson.Array {
		return nil, problem.UpstreamUnfilterable.New("the backend's reply cannot be paged: it is not an array")
	}
	paging, rows := s.action.Rule.Paging, slices.Collect(list.Elements())
	total := option.Unset
	if paging.ByUpstream {
		if count, err := strconv.Atoi(string(s.reply.Header.Get("X-Total-Count"))); err == nil && count >= 0 {
			total = count
		}
	} else {
		var err error
		if rows, err = s.choose(rows); err != nil {
			return nil, err
		}
		total, rows = len(rows), rows[min(len(rows), (s.Page-paging.First)*s.Size):]
		s.reply.Header.Del("X-Total-Count")
		s.reply.Header.Del("Content-Range")
	}
	rows = rows[:min(len(rows), s.Size)]
	items := []byte{'['}
	for _, row := range rows {
		items = append(append(items, row...), ',')
	}
	items, err := s.apply(ctx, jsonedit.Close(items, ']'))
	if err != nil {
		return nil, err
	}
	s.reply.Header.Set("Content-Type", halJSON)
	body := jsonedit.AppendString([]byte(`{"_embedded":{`), s.action.Version.Controller.Name)
	return s.appendNavigation(append(append(append(body, ':'), items...), '}'), paging.First, len(rows), total), nil
}

// choose filters and sorts.
func (s *shaper) choose(rows []rawjson.Value) ([]rawjson.Value, error) {
	for _, field := range s.unproven {
		if len(rows) > 0 && !slices.ContainsFunc(rows, func(row rawjson.Value) bool { return jsonedit.Get(row, field) != nil }) {
			return nil, notAField(field)
		}
	}
	for _, f := range s.Filters {
		c := newCondition(f, s.numeric(f.Field))
		rows = slices.DeleteFunc(rows, func(row rawjson.Value) bool { return !c.holds(row) })
	}
	if s.SortBy == nil {
		return rows, nil
	}
	numeric := make([]bool, len(s.SortBy))
	for i, key := range s.SortBy {
		numeric[i] = s.numeric(key.Field)
	}
	return sortRows(rows, s.SortBy, numeric), nil
}

// appendNavigation ends the document with _links and page. An unknown total leaves out what needs it.
func (s *shaper) appendNavigation(body []byte, first, shown, total int) []byte {
	own := func(name string) string {
		if s.isField(name) {
			return optionPrefix + name
		}
		return name
	}
	pages := (total + s.Size - 1) / s.Size
	last := first + max(pages-1, 0)
	body = append(body, `,"_links":{`...)
	link := func(name string, page int, exists bool) {
		if exists {
			query := append(slices.Clone(s.otherPairs), fmt.Sprintf("%s=%d&%s=%d", own("page"), page, own("size"), s.Size))
			body = append(jsonedit.AppendString(fmt.Appendf(body, `%q:{"href":`, name), s.request.Client.Prefix+s.request.Client.Path+"?"+strings.Join(query, "&")), "},"...)
		}
	}
	known := total != option.Unset
	link("self", s.Page, true)
	link("first", first, true)
	link("prev", s.Page-1, s.Page > first && (!known || s.Page-1 <= last))
	// Whether a page was full before records were left out would tell of those.
	link("next", s.Page+1, known && s.Page < last || !known && (shown == s.Size || shown > 0 && s.reply.Thinned()))
	link("last", last, known)
	body = fmt.Appendf(jsonedit.Close(body, '}'), `,"page":{"size":%d,`, s.Size)
	if known {
		body = fmt.Appendf(body, `"totalElements":%d,"totalPages":%d,`, total, pages)
	}
	return fmt.Appendf(body, `"number":%d}}`, s.Page)
}
