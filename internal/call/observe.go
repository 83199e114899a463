package call

import (
	"time"

	"github.com/iogate/iogate/internal/observe/metrics"
	"github.com/iogate/iogate/internal/observe/tracing"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/upstream"
)

// Observed reports whether anything wants to know how long calls take.
func (p *Pipeline) Observed() bool { return p.Metrics != nil || p.Tracer != nil || p.Config.Log.Access }

// Labels names the target for metrics and traces.
func Labels(t route.Target) metrics.Route {
	if t.Action == nil {
		return metrics.Route{}
	}
	return metrics.Route{App: t.App.Name, Controller: t.Action.Version.Controller.Name, Action: t.Action.Name, Version: t.Action.Version.Number}
}

// UpstreamTime returns the time that the client's calls have spent on backends, added up.
func (c *Client) UpstreamTime() time.Duration { return time.Duration(c.upstreamTime.Load()) }

// startSpan tells the backend its place in the trace: under the call's own span, or else under the caller's.
func (c *Call) startSpan() *tracing.Span {
	if c.Client.Span == nil {
		if c.Client.TraceParent != nil {
			c.request.Header = upstream.AddHeader(c.request.Header, "Traceparent", c.Client.TraceParent)
		}
		return nil
	}
	span, parent := c.Client.Span.Child()
	c.request.Header = upstream.AddHeader(c.request.Header, "Traceparent", parent)
	return span
}

func (p *Pipeline) observe(c *Call, span *tracing.Span, took time.Duration, err error) {
	c.Client.upstreamTime.Add(int64(took))
	p.Metrics.Fetched(Labels(c.Target), took)
	if span == nil {
		return
	}
	status, code := c.Out.StatusCode(), ""
	if err != nil {
		failure := problem.From(err)
		status, code = failure.Status, failure.Code
	}
	span.End(Labels(c.Target), status, code, c.Client.RequestID)
}
