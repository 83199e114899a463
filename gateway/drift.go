package gateway

import (
	"context"
	"net/http"

	"github.com/iogate/iogate/internal/drift"
	"github.com/iogate/iogate/internal/drift/suggest"
	"github.com/iogate/iogate/internal/edge"
)

func (s *state) showDrift(_ context.Context, x *edge.Exchange) error {
	load := suggest.Load{Config: s.config, Sources: s.inputs.sources, Rules: s.pipeline.Rules, Watcher: s.pipeline.Drift}
	return x.Reply.SendJSON(http.StatusOK, suggest.NewReport(&s.pipeline.Services.Drift, load))
}

// driftCounts returns the number of findings of each kind, for the metrics.
func (g *Gateway) driftCounts() map[string]int {
	counts := map[string]int{}
	for _, kind := range drift.Kinds {
		counts[string(kind)] = g.services.Drift.Count(kind)
	}
	return counts
}
