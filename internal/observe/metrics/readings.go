package metrics

import (
	"github.com/prometheus/client_golang/prometheus"
)

// Readings is what is read when Prometheus asks, and not counted as it happens.
type Readings struct {
	InFlight, Sockets, Buffered               int64
	HooksDelivered, HooksFailed, HooksLost    int64
	StreamEventsLost                          int64
	LogLinesDropped                           int64
	DecisionLinesDropped, DecisionLogFailures int64
	RedisUp                                   *bool // nil without Redis
	LoadFailing                               bool
	Upstreams                                 map[string]bool // whether each address is up
	DriftFindings                             map[string]int  // by kind
}

type readings func() Readings

// Describe is silent, since what is collected depends on the configuration.
func (readings) Describe(chan<- *prometheus.Desc) {}

func (read readings) Collect(out chan<- prometheus.Metric) {
	send := func(kind prometheus.ValueType, name, help string, value int64, labels prometheus.Labels) {
		out <- prometheus.MustNewConstMetric(prometheus.NewDesc("iogate_"+name, help, nil, labels), kind, float64(value))
	}
	flag := func(name, help string, on bool, labels prometheus.Labels) {
		send(prometheus.GaugeValue, name, help, map[bool]int64{true: 1}[on], labels)
	}
	r := read()
	send(prometheus.GaugeValue, "in_flight", "Requests being served on the main listener.", r.InFlight, nil)
	send(prometheus.GaugeValue, "sockets", "Open WebSockets.", r.Sockets, nil)
	send(prometheus.GaugeValue, "buffered_bytes", "Bytes held for large bodies.", r.Buffered, nil)
	for result, value := range map[string]int64{"delivered": r.HooksDelivered, "failed": r.HooksFailed, "lost": r.HooksLost} {
		send(prometheus.CounterValue, "hook_events_total", "Webhook attempts that were delivered or failed, and events given up.", value, prometheus.Labels{"result": result})
	}
	send(prometheus.CounterValue, "stream_events_lost_total", "Events and WebSocket messages that were not sent because a parent or a claim could not be fetched.", r.StreamEventsLost, nil)
	send(prometheus.CounterValue, "log_lines_dropped_total", "Lines that the log stalled on or failed to take.", r.LogLinesDropped, nil)
	send(prometheus.CounterValue, "decision_lines_dropped_total", "Lines that the decision log stalled on or failed to take.", r.DecisionLinesDropped, nil)
	send(prometheus.CounterValue, "decision_log_failures_total", "Attempts to log a decision that a required decision log refused.", r.DecisionLogFailures, nil)
	for kind, count := range r.DriftFindings {
		send(prometheus.GaugeValue, "drift_findings", "Fields and endpoints that the traffic has and the rules do not name.", int64(count), prometheus.Labels{"kind": kind})
	}
	flag("last_reload_failed", "Whether the last load failed.", r.LoadFailing, nil)
	if r.RedisUp != nil {
		flag("redis_up", "Whether calls are using Redis.", *r.RedisUp, nil)
	}
	for address, up := range r.Upstreams {
		flag("upstream_up", "Whether a backend's host is given calls.", up, prometheus.Labels{"upstream": address})
	}
}
