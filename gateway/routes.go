package gateway

import (
	"bytes"
	"maps"
	"net/http"

	"github.com/iogate/iogate/internal/edge"
	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/lib/buffer"
	"github.com/iogate/iogate/internal/mcp"
	"github.com/iogate/iogate/internal/observe/metrics"
)

// publicRoutes returns the routes that the main listener serves under /-/.
func (s *state) publicRoutes() *edge.Routes {
	routes := map[string]edge.Handler{
		"GET /-/healthz":       healthy,
		"GET /-/readyz":        s.ready,
		"POST /-/authenticate": authenticate,
		"GET /-/whoami":        s.whoami,
		"POST /-/hooks":        s.forHookOwners(s.subscribe),
		"GET /-/hooks":         s.forHookOwners(s.listHooks),
		"DELETE /-/hooks/{id}": s.forHookOwners(s.unsubscribe),
	}
	maps.Copy(routes, s.docsRoutes())
	if s.config.MCP.Enabled {
		maps.Copy(routes, mcp.NewServer(s.pipeline, s.queriedApp).Routes())
	}
	table := edge.NewRoutes(routes)
	table.AppHealth = s.serveHealthRoute
	return table
}

// adminRoutes returns the routes of the admin listener.
func (s *state) adminRoutes() *edge.Routes {
	return edge.NewRoutes(map[string]edge.Handler{
		"GET /-/healthz":         healthy,
		"GET /-/readyz":          s.ready,
		"GET /metrics":           s.showMetrics,
		"GET /-/rules":           s.forAdmins(s.showRules),
		"GET /-/rules/history":   s.forAdmins(s.showHistory),
		"POST /-/rules/rollback": s.forAdmins(s.rollBack),
		"PUT /-/rules/{name}":    s.forAdmins(s.putRules),
		"DELETE /-/rules/{name}": s.forAdmins(s.deleteRules),
		"GET /-/apps/{app}":      s.forAdmins(s.showApp),
		"GET /-/nodes":           s.forAdmins(s.showNodes),
		"GET /-/audit":           s.forAdmins(s.showAudit),
		"GET /-/drift":           s.forAdmins(s.showDrift),
		"GET /-/decisions":       s.forAdmins(s.showDecisions),
	})
}

func healthy(x *edge.Exchange) error {
	x.Routine = true
	return x.Reply.SendJSON(http.StatusOK, struct {
		Status string `json:"status"`
	}{"ok"})
}

func (s *state) ready(x *edge.Exchange) error {
	if s.pipeline.Revision == "" {
		return edge.ErrNoRules
	}
	return healthy(x)
}

func (s *state) showMetrics(x *edge.Exchange) error {
	var text bytes.Buffer
	err := s.pipeline.Services.Metrics.Write(&text)
	x.Routine = true
	x.Reply.Send(http.StatusOK, metrics.ContentType, text.Bytes())
	return err
}

func (g *Gateway) readings() metrics.Readings {
	r := metrics.Readings{
		InFlight: g.services.InFlight.Load(), Sockets: g.services.Sockets.Load(), Buffered: buffer.Held(), LoadFailing: g.lastError.Load() != nil, Upstreams: g.services.HostsUp(),
		HooksDelivered: g.hooks.Delivered.Load(), HooksFailed: g.hooks.Failed.Load(), HooksLost: g.hooks.Lost.Load(),
		StreamEventsLost: g.services.LostEvents.Load(), LogLinesDropped: g.logQueue.Dropped(),
		DecisionLinesDropped: g.decisionFile.Dropped(), DecisionLogFailures: g.decisionFile.Failures(),
		DriftFindings: g.driftCounts(),
	}
	if g.redis != nil {
		r.RedisUp = new(g.redis.Up())
	}
	return r
}

// receiveObject decodes the JSON body of a request to one of the gateway's own routes. An empty body is treated as {}.
func receiveObject(x *edge.Exchange, into any) error {
	body, err := x.ReadBody(edge.MaxBuiltinBody)
	if err != nil || len(body) == 0 {
		return err
	}
	return input.Decode(body, into)
}
