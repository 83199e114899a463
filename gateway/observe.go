package gateway

import (
	"bytes"
	"context"
	"log/slog"
	"net/http"
	"time"

	"github.com/iogate/iogate/internal/call"
	"github.com/iogate/iogate/internal/lib/buffer"
	"github.com/iogate/iogate/internal/observe/metrics"
	"github.com/iogate/iogate/internal/problem"
)

// observe tells the log, the metrics and the trace of an exchange. None of them
// gets the URL, since its id and its query are the caller's data.
func (x *exchange) observe(refusal *problem.Problem) {
	var code string
	if refusal != nil {
		if code = refusal.Code; refusal.Cause != nil {
			x.log.Error(refusal.Detail, "id", string(x.client.RequestID), "action", x.actionName(), "error", refusal.Cause)
		}
	}
	if x.routine && refusal == nil || x.started.IsZero() {
		return
	}
	route, status, took := call.Labels(x.call.Target), x.ctx.Response.StatusCode(), time.Since(x.started)
	x.Metrics.Answered(route, status, code, took)
	x.client.Span.End(route, status, code, x.client.RequestID)
	if x.Config.Log.Access {
		x.logAccess(status, code, took)
	}
}

func (x *exchange) actionName() string {
	if x.call.Action == nil {
		return ""
	}
	return x.call.String()
}

func (x *exchange) logAccess(status int, code string, took time.Duration) {
	ctx, handler := context.Background(), x.log.Handler()
	if !handler.Enabled(ctx, slog.LevelInfo) {
		return
	}
	line := slog.NewRecord(x.started.Add(took), slog.LevelInfo, "call", 0) // with no source position, which costs a stack walk
	attrs := append(make([]slog.Attr, 0, 12),
		slog.String("id", string(x.client.RequestID)), slog.String("address", x.client.Address.String()),
		slog.String("method", problem.Clip(methodName(x.ctx.Method()))), slog.Int("status", status), slog.Duration("took", took))
	if c := x.call; c.Action != nil {
		attrs = append(attrs, slog.String("app", c.App.Name), slog.String("action", c.String()), slog.Int("version", c.Action.Version.Number))
	}
	if waited := x.client.UpstreamTime(); waited > 0 {
		attrs = append(attrs, slog.Duration("upstream", waited))
	}
	if caller := x.client.Caller; caller != nil && caller.Subject != "" {
		attrs = append(attrs, slog.String("subject", caller.Subject))
	}
	if code != "" {
		attrs = append(attrs, slog.String("code", code))
	}
	line.AddAttrs(attrs...)
	_ = handler.Handle(ctx, line) // there is nowhere to report a log that fails
}

func (g *Gateway) readings() metrics.Readings {
	r := metrics.Readings{
		InFlight: g.inFlight.Load(), Buffered: buffer.Held(), LoadFailing: g.lastError.Load() != nil, Upstreams: map[string]bool{},
		HooksDelivered: g.hooks.Delivered.Load(), HooksFailed: g.hooks.Failed.Load(), HooksLost: g.hooks.Lost.Load(),
	}
	if g.redis != nil {
		r.RedisUp = new(g.redis.Up())
	}
	for _, backend := range g.state.Load().Backends() {
		for _, host := range backend.Health() {
			earlier, seen := r.Upstreams[host.Address]
			r.Upstreams[host.Address] = host.Up && (earlier || !seen)
		}
	}
	return r
}

func showMetrics(x *exchange) error {
	var text bytes.Buffer
	err := x.Metrics.Write(&text)
	x.routine = true
	x.send(http.StatusOK, metrics.ContentType, text.Bytes())
	return err
}

func (g *Gateway) logHealth(address string, err error) {
	if err != nil {
		g.log().Warn("a backend's host is failing; others are preferred until it is back", "host", address, "error", err)
	} else {
		g.log().Info("a backend's host is back", "host", address)
	}
}
