package edge

import (
	"log/slog"
	"net/http"
	"strings"
	"time"

	"github.com/iogate/iogate/internal/auth"
	"github.com/iogate/iogate/internal/observe/logs"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/proxy"
	"github.com/iogate/iogate/internal/route"
)

// ToolsPath is the path of the MCP server. A request there has an action only if it calls a tool.
const ToolsPath = "/-/mcp"

// observe records a finished exchange in the log, the metrics and the trace. The URL is never recorded as it came, because its
// path parameters and query may contain the caller's data.
func (x *Exchange) observe(refusal *problem.Problem) {
	var code string
	if refusal != nil {
		code = refusal.Code
		if refusal.Cause != nil {
			x.log().Error(refusal.Detail, "id", string(x.Inbound.RequestID), "action", x.match.String(), "error", refusal.Cause)
		}
	}
	if x.Routine && refusal == nil || x.started.IsZero() {
		return
	}
	labels, status, took := proxy.Labels(x.match.Target), x.Reply.Status, time.Since(x.started)
	x.site.pipeline.Services.Metrics.Answered(labels, status, code, took)
	x.Inbound.Span.End(labels, status, code, x.Inbound.RequestID)
	if x.site.pipeline.Config.Log.Access {
		x.logAccess(status, refusal, took)
	}
}

// NoteFailure records a failure that the response reports in its body instead of its status code, so that the log, the
// metrics and the explain command still see the failure.
func (x *Exchange) NoteFailure(failure *problem.Problem) { x.failure = failure }

func (x *Exchange) log() *slog.Logger { return x.site.pipeline.Services.Log() }

func (x *Exchange) logAccess(status int, refusal *problem.Problem, took time.Duration) {
	logs.Info(x.log(), x.started.Add(took), "call", func(line *logs.Line) {
		line.Text("id", string(x.Inbound.RequestID))
		line.Address("address", x.Inbound.Address)
		line.Text("method", problem.Clip(x.Request.Method))
		line.Int("status", status)
		line.Duration("took", took)
		if c := &x.match; c.Action != nil {
			line.Text("app", c.App.Name)
			line.Text("action", c.String())
			line.Int("version", c.Action.Version.Number)
			// A tool call has replaced x.Inbound.Path with that of its action.
			if path, _ := route.Split(x.Request.Target); strings.TrimSuffix(path, "/") == ToolsPath {
				line.Text("via", "mcp")
			}
		}
		if waited := x.Inbound.UpstreamTime(); waited > 0 {
			line.Duration("upstream", waited)
		}
		if caller := x.Inbound.Caller; caller != nil {
			addCaller(line, caller, status)
		}
		if refusal != nil {
			line.Text("code", refusal.Code)
		}
		x.addRefusal(line, status, refusal)
	})
}

func addCaller(line *logs.Line, caller *auth.Caller, status int) {
	if caller.Subject != "" {
		line.Text("subject", caller.Subject)
	}
	if caller.Source.IsForeign() {
		line.Text("source", string(caller.Source))
	}
	if status == http.StatusForbidden {
		line.Text("roles", strings.Join(caller.Roles.Names(), ","))
	}
}
