// Package metrics counts what a gateway does, for Prometheus. Every label comes
// from the rules or the configuration, never from a request. A nil *Metrics counts nothing.
package metrics

import (
	"io"
	"strconv"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/common/expfmt"
)

// ContentType is that of Write.
const ContentType = "text/plain; version=0.0.4; charset=utf-8"

var seconds = []float64{.0005, .001, .0025, .005, .01, .025, .05, .1, .25, .5, 1, 2.5, 5, 10, 30}

// Route is an action, or with every field empty a request that reached none.
type Route struct {
	App, Controller, Action string
	Version                 int
}

func (r Route) labels(more ...string) []string {
	version := ""
	if r.Version != 0 {
		version = strconv.Itoa(r.Version)
	}
	return append([]string{r.App, r.Controller, r.Action, version}, more...)
}

// Metrics is the metrics of one gateway.
type Metrics struct {
	registry                                        *prometheus.Registry
	requests, deprecated                            *prometheus.CounterVec
	duration, upstream                              *prometheus.HistogramVec
	refusals, reloads, cacheLookups, limitDecisions *prometheus.CounterVec

	// Looking a series up by its labels would cost a call more than counting it.
	answered table[answer, requestSeries]
	fetched  table[Route, prometheus.Observer]
}

type answer struct {
	Route
	status int
}

type requestSeries struct {
	count    prometheus.Counter
	duration prometheus.Observer
}

type table[K comparable, V any] struct {
	mu     sync.RWMutex
	values map[K]V
}

func (t *table[K, V]) get(key K, create func() V) V {
	t.mu.RLock()
	value, ok := t.values[key]
	t.mu.RUnlock()
	if ok {
		return value
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.values == nil {
		t.values = map[K]V{}
	}
	t.values[key] = create()
	return t.values[key]
}

// Readings is what is read when Prometheus asks, and not counted as it happens.
type Readings struct {
	InFlight, Buffered                     int64
	HooksDelivered, HooksFailed, HooksLost int64
	RedisUp                                *bool // nil without Redis
	LoadFailing                            bool
	Upstreams                              map[string]bool // whether each address is up
}

// New returns the metrics of a gateway.
func New(read func() Readings) *Metrics {
	m := &Metrics{registry: prometheus.NewRegistry()}
	counter := func(name, help string, labels ...string) *prometheus.CounterVec {
		vec := prometheus.NewCounterVec(prometheus.CounterOpts{Namespace: "iogate", Name: name, Help: help}, labels)
		m.registry.MustRegister(vec)
		return vec
	}
	histogram := func(name, help string, labels ...string) *prometheus.HistogramVec {
		vec := prometheus.NewHistogramVec(prometheus.HistogramOpts{Namespace: "iogate", Name: name, Help: help, Buckets: seconds}, labels)
		m.registry.MustRegister(vec)
		return vec
	}
	route := []string{"app", "controller", "action", "version"}
	m.requests = counter("requests_total", "Requests answered.", append(route, "status")...)
	m.duration = histogram("request_duration_seconds", "Time until the reply was ready to send.", append(route, "status")...)
	m.upstream = histogram("upstream_duration_seconds", "Time of each call to a backend, inner calls too.", route...)
	m.deprecated = counter("deprecated_calls_total", "Calls to a version that has an end date, inner calls too.", route...)
	m.refusals = counter("refusals_total", "Problems answered.", "code")
	m.reloads = counter("reloads_total", "Loads of the rules and the configuration since the start.", "result")
	m.cacheLookups = counter("cache_lookups_total", "Lookups in the reply cache.", "result")
	m.limitDecisions = counter("limit_checks_total", "Checks against a rate limit.", "result")
	m.registry.MustRegister(readings(read), collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	return m
}

// Answered counts a request. code is that of its problem, if it had one.
func (m *Metrics) Answered(route Route, status int, code string, took time.Duration) {
	if m == nil {
		return
	}
	series := m.answered.get(answer{route, min(status, 600)}, func() requestSeries {
		labels := route.labels(strconv.Itoa(min(status, 600)))
		return requestSeries{m.requests.WithLabelValues(labels...), m.duration.WithLabelValues(labels...)}
	})
	series.count.Inc()
	series.duration.Observe(took.Seconds())
	if code != "" {
		m.refusals.WithLabelValues(code).Inc()
	}
}

// Fetched counts a call to a backend.
func (m *Metrics) Fetched(route Route, took time.Duration) {
	if m != nil {
		m.fetched.get(route, func() prometheus.Observer { return m.upstream.WithLabelValues(route.labels()...) }).Observe(took.Seconds())
	}
}

// Deprecated counts a call to a version that has an end date.
func (m *Metrics) Deprecated(route Route) {
	if m != nil {
		m.deprecated.WithLabelValues(route.labels()...).Inc()
	}
}

func count(vec *prometheus.CounterVec, which bool, yes, no string) {
	if !which {
		yes = no
	}
	vec.WithLabelValues(yes).Inc()
}

// Reloaded counts a load.
func (m *Metrics) Reloaded(ok bool) {
	if m != nil {
		count(m.reloads, ok, "ok", "error")
	}
}

// LookedUp counts a lookup in the reply cache.
func (m *Metrics) LookedUp(hit bool) {
	if m != nil {
		count(m.cacheLookups, hit, "hit", "miss")
	}
}

// Limited counts a check against a rate limit.
func (m *Metrics) Limited(allowed bool) {
	if m != nil {
		count(m.limitDecisions, allowed, "allowed", "refused")
	}
}

// Write writes every metric in Prometheus's text format.
func (m *Metrics) Write(w io.Writer) error {
	families, err := m.registry.Gather()
	for i := 0; i < len(families) && err == nil; i++ {
		_, err = expfmt.MetricFamilyToText(w, families[i])
	}
	return err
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
	send(prometheus.GaugeValue, "in_flight", "Requests being served.", r.InFlight, nil)
	send(prometheus.GaugeValue, "buffered_bytes", "Bytes held for large bodies.", r.Buffered, nil)
	for result, value := range map[string]int64{"delivered": r.HooksDelivered, "failed": r.HooksFailed, "lost": r.HooksLost} {
		send(prometheus.CounterValue, "hook_events_total", "Webhook attempts that were delivered or failed, and events given up.", value, prometheus.Labels{"result": result})
	}
	flag("last_reload_failed", "Whether the last load failed.", r.LoadFailing, nil)
	if r.RedisUp != nil {
		flag("redis_up", "Whether calls are using Redis.", *r.RedisUp, nil)
	}
	for address, up := range r.Upstreams {
		flag("upstream_up", "Whether a backend's host is given calls.", up, prometheus.Labels{"upstream": address})
	}
}
