package tracing_test

import (
	"fmt"
	"strings"
	"testing"

	collector "go.opentelemetry.io/proto/otlp/collector/trace/v1"
	"google.golang.org/protobuf/proto"

	"github.com/iogate/iogate/internal/testkit/rig"
)

func TestMain(m *testing.M) { rig.Main(m) }

func TestTheEndpointMayHaveABasePath(t *testing.T) {
	for _, path := range []string{"/otlp", "/otlp/", "/otlp/v1/traces"} {
		sink := rig.NewBackend(t)
		sink.Replies(200, "", "Content-Type: application/x-protobuf")
		r := rig.Start(t, rig.Setup{Rules: rig.OneController, Config: "tracing: {otlpEndpoint: " + sink.URL + path + "}"})
		r.Do("GET /v1.0/p", rig.User)
		r.Stop()
		rig.Equal(t, sink.Take()[0].Target, "/otlp/v1/traces")
	}
}

func TestEachCallIsASpan(t *testing.T) {
	const trace, parent = "0af7651916cd43dd8448eb211c80319c", "b7ad6b7169203331"
	const header = "Traceparent: 00-" + trace + "-" + parent + "-01"
	r := rig.Start(t, rig.Setup{Rules: rig.ComposeRules})
	r.Do("GET /v1.0/q/1", rig.User, header)
	rig.Equal(t, "Traceparent: "+strings.Join(r.Only(t).Header["Traceparent"], ","), header)

	sink := rig.NewBackend(t)
	sink.Replies(200, "", "Content-Type: application/x-protobuf")
	r = rig.Start(t, rig.Setup{Rules: rig.ComposeRules, Config: "tracing: {otlpEndpoint: " + sink.URL + "}"})
	r.Do(`POST /c1.0/p/show/1 {"chain":{"key":"id","order":{"q":"return"}}}`, rig.User, header).Is(t, 200, `{"id":1}`)
	r.Stop()
	parents, names := map[string]string{}, map[string]string{}
	for _, export := range sink.Take() {
		var request collector.ExportTraceServiceRequest
		rig.Must(t, proto.Unmarshal([]byte(export.Body), &request))
		rig.Equal(t, export.Target, "/v1/traces")
		for _, span := range request.ResourceSpans[0].ScopeSpans[0].Spans {
			rig.Equal(t, fmt.Sprintf("%x", span.TraceId), trace)
			id := fmt.Sprintf("%x", span.SpanId)
			parents[id], names[id] = fmt.Sprintf("%x", span.ParentSpanId), span.Name
		}
	}
	rig.Equal(t, len(names), 3)
	for i, call := range r.Take() {
		id := strings.Split(call.Header.Get("Traceparent"), "-")[2]
		rig.Equal(t, names[id], []string{"p/show", "q/show"}[i])
		rig.Equal(t, parents[parents[id]], parent)
	}
}
