// Package metrics counts what a gateway does, for Prometheus. Every label comes
// from the rules or the configuration, never from a request. A nil *Metrics counts nothing.
package metrics

import (
	"io"
	"strconv"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/common/expfmt"

	"github.com/iogate/iogate/internal/lib/memo"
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
	answered memo.Table[answer, requestSeries]
	fetched  memo.Table[Route, prometheus.Observer]
}

type answer struct {
	Route
	status int
}

type requestSeries struct {
	count    prometheus.Counter
	duration prometheus.Observer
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
	series := m.answered.Get(answer{route, min(status, 600)}, func() requestSeries {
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
		m.fetched.Get(route, func() prometheus.Observer { return m.upstream.WithLabelValues(route.labels()...) }).Observe(took.Seconds())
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
