package proxy

import (
	"time"

	"github.com/iogate/iogate/internal/engine"
	"github.com/iogate/iogate/internal/observe/audit"
	"github.com/iogate/iogate/internal/observe/metrics"
	"github.com/iogate/iogate/internal/observe/tracing"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/route"
)

// Observed reports whether metrics, tracing or the access log need to know how long calls take.
func (p *Pipeline) Observed() bool {
	return p.Services.Metrics != nil || p.Services.Tracer != nil || p.Config.Log.Access
}

// Labels returns the labels that identify an action in metrics and traces.
func Labels(t route.Target) metrics.Route {
	if t.Action == nil {
		return metrics.Route{}
	}
	return metrics.Route{App: t.App.Name, Controller: t.Controller().Name, Action: t.Action.Name, Version: t.Action.Version.Number}
}

// startSpan starts the span of a backend call, and sets the traceparent that the backend gets.
// If tracing is off, it returns nil, and the caller's own traceparent is forwarded.
func (c *call) startSpan() *tracing.Span {
	from := c.admitted.inbound
	if from.Span == nil {
		c.trip.TraceParent = from.TraceParent
		return nil
	}
	span, parent := from.Span.Child()
	c.trip.TraceParent = []byte(parent)
	return span
}

func (c *call) observe(span *tracing.Span, took time.Duration, err error) {
	from, labels := c.admitted.inbound, Labels(c.permit.Request().Target)
	from.upstreamTime.Add(int64(took))
	c.admitted.pipeline.Services.Metrics.Fetched(labels, took)
	status, code := c.reply.Status, ""
	if err != nil {
		failure := problem.From(err)
		status, code = failure.Status, failure.Code
	}
	span.End(labels, status, code, from.RequestID)
}

// LogsDecisions reports whether the decision log is on.
func (p *Pipeline) LogsDecisions() bool { return p.Services.NewLog != nil }

// OpenJournal starts recording a request's decisions, if audit mode or the decision log needs them.
func (p *Pipeline) OpenJournal(from *Inbound) { p.engine.OpenJournal(&from.Journal) }

// NoteUnadmitted makes sure that the decision log has a refused request, even if no call of it reached Admit.
func (p *Pipeline) NoteUnadmitted(from *Inbound, request engine.Request) {
	p.engine.NoteUnadmitted(&from.Head, &from.Sender, request, &from.Journal)
}

// ExplainRefusal honors the header Iogate-Explain for a request that was refused before any call had identified its caller.
// It uses only what is known of the credentials without asking another server, and leaves the request unidentified.
func (p *Pipeline) ExplainRefusal(from *Inbound) {
	sender := from.Sender
	if caller, err := sender.Identify(p.Auth.Offline()); err == nil {
		p.engine.Explain(&from.Journal, caller)
	}
}

// LogEvent gives a webhook event to the decision log. See engine.Engine.LogEvent.
func (p *Pipeline) LogEvent(event engine.Event) error { return p.engine.LogEvent(event) }

// Refuse records for the decision log that a call was refused before it was sent, and returns err.
func (a *Admitted) Refuse(err error) error { return a.admission.Refuse(err) }

// auditCounter is audit mode's observer. It counts the findings of each decision for GET /-/audit.
type auditCounter struct{ log *audit.Log }

func (a auditCounter) Decided(d *engine.Decision) {
	for _, f := range d.Findings {
		a.log.Count(audit.Finding{
			App: d.Target.App.Name, Action: d.Target.String(), Version: d.Target.Action.Version.Number, Roles: d.View.RoleList,
			In: f.In, Outcome: f.Outcome, Field: f.Field, Endpoint: d.Endpoint,
		})
	}
}
