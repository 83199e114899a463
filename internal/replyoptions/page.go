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
	"github.com/iogate/iogate/iostate"
)

const halJSON = "application/hal+json"

func (s *shaper) preparePage(paging *iostate.Paging, in *engine.Input) error {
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
	if err := s.prepareChoice(paging); err != nil {
		return err
	}
	if paging.ByUpstream {
		in.Added = s.upstreamQuery(paging)
	}
	return nil
}

func (s *shaper) upstreamQuery(paging *iostate.Paging) string {
	query := fmt.Sprintf("max=%d&offset=%d", s.Size, (s.Page-paging.First)*s.Size)
	var keys []string
	for _, key := range s.choice.order {
		keys = append(keys, url.QueryEscape(key.field.String()))
		if key.descending {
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

var errNoList = problem.UpstreamUnfilterable.New("the backend's reply cannot be paged: it is not an array")

// page returns one page of a list, as HAL.
func (s *shaper) page(ctx context.Context, list rawjson.Value) (rawjson.Value, error) {
	if list.Kind() != rawjson.Array {
		return nil, errNoList
	}
	paging := s.action.Rule.Paging
	rows, total, err := s.fromPage(ctx, list, paging)
	if err != nil {
		return nil, err
	}
	rows = rows[:min(len(rows), s.Size)]
	items := []byte{'['}
	for _, row := range rows {
		items = append(append(items, row.Own...), ',')
	}
	items, err = s.apply(ctx, jsonedit.Close(items, ']'))
	if err != nil {
		return nil, err
	}
	s.reply.Header.Set("Content-Type", halJSON)
	body := jsonedit.AppendString([]byte(`{"_embedded":{`), cmp.Or(paging.Name, s.action.Version.Controller.Name))
	return s.appendNavigation(append(append(append(body, ':'), items...), '}'), paging.First, len(rows), total), nil
}

// fromPage returns the rows from the start of the page on, and how many the whole list has.
func (s *shaper) fromPage(ctx context.Context, list rawjson.Value, paging *iostate.Paging) (rows []Row, total int, err error) {
	if paging.ByUpstream {
		return rowsOf(list), s.backendTotal(), nil
	}
	rows, err = s.narrow(ctx, rowsOf(list), s.choice.needs(s.expansions, nil))
	if err == nil {
		rows, err = s.choice.finish(rows)
	}
	s.reply.Header.Del("X-Total-Count")
	s.reply.Header.Del("Content-Range")
	return rows[min(len(rows), (s.Page-paging.First)*s.Size):], len(rows), err
}

// backendTotal returns option.Unset if the backend gives none.
func (s *shaper) backendTotal() int {
	if count, err := strconv.Atoi(string(s.reply.Header.Get("X-Total-Count"))); err == nil && count >= 0 {
		return count
	}
	return option.Unset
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
			body = append(jsonedit.AppendString(fmt.Appendf(body, `%q:{"href":`, name), s.admitted.Inbound().Prefix+s.admitted.Inbound().Path+"?"+strings.Join(query, "&")), "},"...)
		}
	}
	known := total != option.Unset
	link("self", s.Page, true)
	link("first", first, true)
	link("prev", s.Page-1, s.Page > first && (!known || s.Page-1 <= last))
	// Whether a page was full before records were left out would tell of those.
	link("next", s.Page+1, known && s.Page < last || !known && (shown == s.Size || shown > 0 && s.reply.MayLackRecords()))
	link("last", last, known)
	body = fmt.Appendf(jsonedit.Close(body, '}'), `,"page":{"size":%d,`, s.Size)
	if known {
		body = fmt.Appendf(body, `"totalElements":%d,"totalPages":%d,`, total, pages)
	}
	return fmt.Appendf(body, `"number":%d}}`, s.Page)
}
