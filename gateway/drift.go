package gateway

import (
	"context"
	"net/http"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/drift"
	"github.com/iogate/iogate/internal/drift/suggest"
	"github.com/iogate/iogate/internal/edge"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/tools/console"
)

const findingsPerPage = 25

func (s *state) driftLoad() suggest.Load {
	return suggest.Load{Config: s.config, Sources: s.inputs.sources, Rules: s.pipeline.Rules, Watcher: s.pipeline.Drift}
}

func (s *state) showDrift(_ context.Context, x *edge.Exchange) error {
	return x.Reply.SendJSON(http.StatusOK, suggest.NewReport(&s.pipeline.Services.Drift, s.driftLoad()))
}

// showDriftPage serves to the web console one page of the findings that match a filter. Only those get their fixes worked out.
func (s *state) showDriftPage(_ context.Context, x *edge.Exchange) error {
	kind := drift.Kind(x.QueryValue("kind"))
	if kind != "" && !slices.Contains(drift.Kinds, kind) {
		return problem.InvalidValue.New("kind must be response_field, request_field or endpoint").About("kind")
	}
	words, offset, err := queriedSearch(x)
	if err != nil {
		return err
	}
	var findings []drift.Finding
	var answer struct {
		console.Page[suggest.Finding]
		Enabled bool  `json:"enabled"`
		Dropped int64 `json:"dropped"`
	}
	if answer.Enabled = s.pipeline.Drift != nil; answer.Enabled {
		findings, answer.Dropped = s.pipeline.Services.Drift.Findings()
	}
	page := console.NewPage(slices.DeleteFunc(findings, func(f drift.Finding) bool {
		text := strings.ToLower(strings.Join([]string{f.App, f.Action, f.Field, f.Method, f.Path, string(f.Sensitive)}, " "))
		return kind != "" && f.Kind != kind || slices.ContainsFunc(words, func(word string) bool { return !strings.Contains(text, word) })
	}), offset, findingsPerPage)
	answer.Page = console.Page[suggest.Finding]{Items: suggest.WithFixes(page.Items, s.driftLoad()), Total: page.Total, Offset: page.Offset, Size: page.Size}
	return x.Reply.SendJSON(http.StatusOK, answer)
}

// driftCounts returns the number of findings of each kind, for the metrics.
func (g *Gateway) driftCounts() map[string]int {
	counts := map[string]int{}
	for _, kind := range drift.Kinds {
		counts[string(kind)] = g.services.Drift.Count(kind)
	}
	return counts
}
