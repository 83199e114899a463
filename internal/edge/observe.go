package edge

import (
	"context"
	"log/slog"
	"net/http"
	"strings"
	"time"

	"github.com/iogate/iogate/internal/auth"
	"github.com/iogate/iogate/internal/call"
	"github.com/iogate/iogate/internal/problem"
)

// observe tells the log, the metrics and the trace of an exchange. None of them
// gets the URL, since its id and its query are the caller's data.
func (x *Exchange) observe(refusal *problem.Problem) {
	var code string
	if refusal != nil {
		code = refusal.Code
		if refusal.Cause != nil {
			x.log().Error(refusal.Detail, "id", string(x.Client.RequestID), "action", x.match.String(), "error", refusal.Cause)
		}
	}
	if x.Routine && refusal == nil || x.started.IsZero() {
		return
	}
	route, status, took := call.Labels(x.match.Target), x.Reply.Status, time.Since(x.started)
	x.site.pipeline.Services.Metrics.Answered(route, status, code, took)
	x.Client.Span.End(route, status, code, x.Client.RequestID)
	if x.site.pipeline.Config.Log.Access {
		x.logAccess(status, code, took)
	}
}

func (x *Exchange) log() *slog.Logger { return x.site.pipeline.Services.Log() }

func (x *Exchange) logAccess(status int, code string, took time.Duration) {
	ctx, handler := context.Background(), x.log().Handler()
	if !handler.Enabled(ctx, slog.LevelInfo) {
		return
	}
	line := slog.NewRecord(x.started.Add(took), slog.LevelInfo, "call", 0) // with no source position, which costs a stack walk
	attrs := append(make([]slog.Attr, 0, 13),
		slog.String("id", string(x.Client.RequestID)), slog.String("address", x.Client.Address.String()),
		slog.String("method", problem.Clip(x.Request.Method)), slog.Int("status", status), slog.Duration("took", took))
	if c := x.match; c.Action != nil {
		attrs = append(attrs, slog.String("app", c.App.Name), slog.String("action", c.String()), slog.Int("version", c.Action.Version.Number))
	}
	if waited := x.Client.UpstreamTime(); waited > 0 {
		attrs = append(attrs, slog.Duration("upstream", waited))
	}
	if caller := x.Client.Caller; caller != nil {
		attrs = appendCaller(attrs, caller, status)
	}
	if code != "" {
		attrs = append(attrs, slog.String("code", code))
	}
	line.AddAttrs(attrs...)
	_ = handler.Handle(ctx, line) // there is nowhere to report a log that fails
}

func appendCaller(attrs []slog.Attr, caller *auth.Caller, status int) []slog.Attr {
	if caller.Subject != "" {
		attrs = append(attrs, slog.String("subject", caller.Subject))
	}
	if caller.Source.IsForeign() {
		attrs = append(attrs, slog.String("source", string(caller.Source)))
	}
	if status == http.StatusForbidden {
		attrs = append(attrs, slog.String("roles", strings.Join(caller.Roles.Names(), ",")))
	}
	return attrs
}
