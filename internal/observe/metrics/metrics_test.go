package metrics_test

import (
	"regexp"
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/testkit/rig"
)

func TestMain(m *testing.M) { rig.Main(m) }

func TestMetricsAndTheAccessLogHoldNoValueOfTheURL(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: append([]string{rig.CachedRules, rig.Limited("l", `{"permitAll": 1}`)}, rig.AdmitRules...), Config: rig.AdminOn + rig.AdmitGroups})
	for _, line := range []string{
		"GET /v1.0/p/show/PRIVATE?max=PRIVATE", "GET /v1.0/p?unlisted=PRIVATE&PRIVATE%40example.com=1", "GET /v1.0/PRIVATE", "GET /v1.0/c", "GET /v1.0/c", "GET /v1.0/l/show", "GET /v1.0/l/show",
		`POST /c1.0 {"steps":[{"call":"p-2/show/PRIVATE"}]}`,
	} {
		r.Do(line, rig.User)
	}
	rig.Must(t, r.Gateway.Reload())
	got := r.Metrics()
	for _, series := range []string{
		`iogate_requests_total{action="show",app="1.0",controller="p",status="200",version="3"} 1`,
		`iogate_request_duration_seconds_count{action="",app="",controller="",status="404",version=""} 1`,
		`iogate_upstream_duration_seconds_count{action="show",app="1.0",controller="c",version="1"} 1`,
		`iogate_deprecated_calls_total{action="show",app="1.0",controller="p",version="2"} 1`,
		`iogate_refusals_total{code="field_not_allowed"} 1`, `iogate_reloads_total{result="ok"} 1`, `iogate_cache_lookups_total{result="hit"} 1`,
		`iogate_limit_checks_total{result="refused"} 1`, `iogate_hook_events_total{result="lost"} 0`, `iogate_upstream_up{`, "go_goroutines",
	} {
		got.Mentions(t, series)
	}
	r.Do("GET /metrics").Refuses(t, 404, "not_found")
	log := r.Log.String()
	if !regexp.MustCompile(`msg=call id=\w+ address=\S+ method=GET status=200 took=\S+ app=1.0 action=p/show version=3 upstream=\S+ subject=u\n`).MatchString(log) ||
		strings.Contains(got.Body+log, "PRIVATE") || strings.Contains(log, strings.TrimPrefix(rig.User, "Authorization: Bearer ")) {
		t.Fatal(log)
	}
	if !strings.Contains(log, "refused=unlisted,*") || strings.Contains(got.Body, "unlisted") {
		t.Fatalf("a refused field must be named in the access log, and not in the metrics:\n%s", log)
	}
}
