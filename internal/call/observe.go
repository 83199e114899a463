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
func (p *Pipeline) Observed() bool {
	return p.Services.Metrics != nil || p.Services.Tracer != nil || p.Config.Log.Access
}

// Labels names the target for metrics and traces.
func Labels(t route.Target) metrics.Route {
	if t.Action == nil {
		return metrics.Route{}
	}
	return metrics.Route{App: t.App.Name, Controller: t.Controller().Name, Action: t.Action.Name, Version: t.Action.Version.Number}
}

// UpstreamTime returns the time that the client's calls have spent on backends, added up.
func (c *Client) UpstreamTime() time.Duration { return time.Duration(c.upstreamTime.Load()) }

// startSpan tells the backend its place in the trace: under the call's own span, or else under the caller's.
func (o *outgoing) startSpan() (span *tracing.Span) {
	switch client := o.admitted.request.Client; {
	case client.Span != nil:
		var parent string
		span, parent = client.Span.Child()
		o.request.Header = upstream.AddHeader(o.request.Header, "Traceparent", parent)
	case client.TraceParent != nil:
		o.request.Header = upstream.AddHeader(o.request.Header, "Traceparent", client.TraceParent)
	}
	return span
}

func (d *delivery) observe(span *tracing.Span, took time.Duration, err error) {
	a := &d.call.admitted
	client, labels := a.request.Client, Labels(a.request.Target)
	client.upstreamTime.Add(int64(took))
	a.pipeline.Services.Metrics.Fetched(labels, took)
	status, code := d.reply.Status, ""
	if err != nil {
		failure := problem.From(err)
		status, code = failure.Status, failure.Code
	}
	span.End(labels, status, code, client.RequestID)
}
