// Package tracing makes a span of each request, and of each call to a backend. A nil *Tracer makes none.
package tracing

import (
	"context"
	"log/slog"
	"net/url"
	"strings"
	"time"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracehttp"
	"go.opentelemetry.io/otel/propagation"
	"go.opentelemetry.io/otel/sdk/resource"
	sdk "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/trace"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/observe/metrics"
)

const (
	flushTimeout = 2 * time.Second
	parentHeader = "traceparent"
)

// Tracer sends spans to one collector, in batches. If that falls behind, spans are dropped and no call waits.
type Tracer struct {
	provider *sdk.TracerProvider
	tracer   trace.Tracer
}

// New returns nil if tracing is off.
func New(config configs.Tracing, log func() *slog.Logger) (*Tracer, error) {
	if config.OTLPEndpoint == "" {
		return nil, nil
	}
	endpoint, err := url.Parse(config.OTLPEndpoint)
	if err != nil {
		return nil, err
	}
	const traces = "/v1/traces"
	endpoint.Path = strings.TrimSuffix(strings.TrimSuffix(endpoint.Path, "/"), traces) + traces
	exporter, err := otlptracehttp.New(context.Background(), otlptracehttp.WithEndpointURL(endpoint.String()))
	if err != nil {
		return nil, err
	}
	provider := sdk.NewTracerProvider(
		sdk.WithBatcher(logged{exporter, log}, sdk.WithBatchTimeout(time.Second)),
		sdk.WithSampler(sdk.ParentBased(sdk.TraceIDRatioBased(float64(config.SamplePercent)/100))),
		sdk.WithResource(resource.NewSchemaless(attribute.String("service.name", config.ServiceName))))
	return &Tracer{provider, provider.Tracer("github.com/iogate/iogate")}, nil
}

// logged reports to the gateway's log, and not to the library's global one.
type logged struct {
	sdk.SpanExporter
	log func() *slog.Logger
}

func (l logged) ExportSpans(ctx context.Context, spans []sdk.ReadOnlySpan) error {
	if err := l.SpanExporter.ExportSpans(ctx, spans); err != nil {
		l.log().Warn("spans could not be sent", "count", len(spans), "error", err)
	}
	return nil
}

// Close sends the spans that wait.
func (t *Tracer) Close() {
	if t != nil {
		ctx, cancel := context.WithTimeout(context.Background(), flushTimeout)
		defer cancel()
		_ = t.provider.Shutdown(ctx) // a failure to send has been logged
	}
}

// Span is a request or a call in progress. A nil *Span is none.
type Span struct {
	tracer trace.Tracer
	ctx    context.Context
}

// Start begins the span of a request, inside the trace that its traceparent names.
func (t *Tracer) Start(traceparent []byte) *Span {
	if t == nil {
		return nil
	}
	ctx := propagation.TraceContext{}.Extract(context.Background(), propagation.MapCarrier{parentHeader: string(traceparent)})
	ctx, _ = t.tracer.Start(ctx, "request", trace.WithSpanKind(trace.SpanKindServer))
	return &Span{t.tracer, ctx}
}

// Child begins the span of a call, and returns the traceparent for its backend.
func (s *Span) Child() (_ *Span, traceparent string) {
	ctx, _ := s.tracer.Start(s.ctx, "call", trace.WithSpanKind(trace.SpanKindClient))
	headers := propagation.MapCarrier{}
	propagation.TraceContext{}.Inject(ctx, headers)
	return &Span{s.tracer, ctx}, headers[parentHeader]
}

// End names the span after its action. Like the access log, it holds no URL.
func (s *Span) End(route metrics.Route, status int, code string, requestID []byte) {
	if s == nil {
		return
	}
	span := trace.SpanFromContext(s.ctx)
	span.SetAttributes(attribute.Int("http.response.status_code", status), attribute.String("iogate.request_id", string(requestID)))
	if route.Action != "" {
		span.SetName(route.Controller + "/" + route.Action)
		span.SetAttributes(attribute.String("iogate.app", route.App), attribute.Int("iogate.version", route.Version))
	}
	if code != "" {
		span.SetAttributes(attribute.String("iogate.code", code))
	}
	if status >= 500 {
		span.SetStatus(codes.Error, code)
	}
	span.End()
}
