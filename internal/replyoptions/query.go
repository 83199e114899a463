package replyoptions

import (
	"cmp"
	"context"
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

// Query is a read whose options came in a body, as a dialect's do. It has no defaults and no pages.
type Query struct{ s *shaper }

// NewQuery refuses what it can of the expansions, the filters and the order, before the backend is called.
func NewQuery(admitted proxy.Admitted, in *engine.Input, options option.Options) (_ Query, err error) {
	s := newTransformer(admitted, options)
	s.asksToExpand, in.Transformed = true, true
	if s.expansions, err = s.planExpansions(admitted, s.Expand, policy.Exclusions{}, 1); err != nil {
		return Query{}, err
	}
	paging := cmp.Or(s.action.Rule.Paging, &iostate.Paging{})
	if paging.Unsorted && s.SortBy != nil {
		return Query{}, errUnsorted
	}
	s.Size = paging.Max
	return Query{s}, s.preparePage(paging, in)
}

// HasRelation reports whether the caller could name a relation in the call's expand.
func HasRelation(admitted proxy.Admitted, name string) bool {
	_, has := admitted.Policy().Expands(admitted.Request().Target.Action.Version.Relation(name), policy.Exclusions{})
	return has
}

// Record returns a successful reply with its expansions.
func (q Query) Record(ctx context.Context, reply *proxy.Reply) (rawjson.Value, error) {
	return q.s.selectFields(ctx, reply.Body)
}

// Rows returns those of a successful reply, filtered and in order. As in a left join, a
// row stands once for each record of a relation that is a list, and once if there is none.
func (q Query) Rows(ctx context.Context, reply *proxy.Reply) ([]Row, error) {
	s, list := q.s, rawjson.Value(reply.Body)
	if list.Kind() != rawjson.Array {
		return nil, errNoList
	}
	s.reply = reply
	rows := rowsOf(list)
	if paging := s.action.Rule.Paging; paging != nil && paging.ByUpstream {
		if total := s.backendTotal(); total > len(rows) || total == option.Unset && len(rows) >= paging.Max {
			return nil, problem.TooMany.New("more rows may match than the %d that the backend gives at once; narrow the filter", paging.Max)
		}
		s.choice = choice{} // the backend has applied it
	}
	rows, err := s.narrow(ctx, rows, s.expansions)
	if err == nil {
		rows, err = s.join(rows, s.expansions, nil)
	}
	if err != nil {
		return nil, err
	}
	return s.choice.finish(rows)
}

func (s *shaper) join(rows []Row, plan []*expansion, at filter.Path) (_ []Row, err error) {
	for _, e := range plan {
		path := append(slices.Clip(at), filter.Step{Name: e.Name})
		if rows, err = s.joinAt(rows, path); err != nil {
			return nil, err
		}
		if rows, err = s.join(rows, e.inside, path); err != nil {
			return nil, err
		}
	}
	return rows, nil
}

func (s *shaper) joinAt(rows []Row, path filter.Path) (joined []Row, err error) {
	limit, size := s.pipeline.Config.Limits.ResponseBody, 0
	for _, row := range rows {
		partners := jsonedit.Get(row.Expanded, path)
		if partners.Kind() != rawjson.Array {
			joined = append(joined, row)
			continue
		}
		alone, _ := jsonedit.Set(row.Expanded, path, jsonedit.Null) // so that the list is not read again for each partner
		if jsonedit.First(partners) == nil {
			joined = append(joined, Row{row.Own, alone})
		}
		for partner := range partners.Elements() {
			size += len(alone) + len(partner)
			if size > int(limit) {
				return nil, tooLarge(limit)
			}
			withPartner, _ := jsonedit.Set(alone, path, partner)
			joined = append(joined, Row{row.Own, withPartner})
		}
	}
	return joined, nil
}
