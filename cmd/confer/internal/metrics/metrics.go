// Package metrics serves figures in Prometheus's format, beside those of the Go runtime and the process.
package metrics

import (
	"fmt"
	"net"
	"net/http"
	"slices"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	"golang.org/x/net/netutil"
)

// These limits keep clients from using up the call's file descriptors and processor time.
const (
	maxConnections = 16
	maxHeaderBytes = 16 << 10
	clientTimeout  = 10 * time.Second
)

// Sheet collects the metrics of one scrape. Their names get the prefix confer_.
type Sheet struct {
	out            chan<- prometheus.Metric
	labels, values []string
}

// With returns a sheet whose figures carry one more label.
func (s Sheet) With(label, value string) Sheet {
	return Sheet{s.out, append(slices.Clip(s.labels), label), append(slices.Clip(s.values), value)}
}

// Gauge adds a figure that goes up and down.
func (s Sheet) Gauge(name, help string, value float64) {
	s.add(prometheus.GaugeValue, name, help, value)
}

// Counter adds a figure that only grows.
func (s Sheet) Counter(name, help string, value float64) {
	s.add(prometheus.CounterValue, name, help, value)
}

// Flag adds a gauge that is 1 or 0.
func (s Sheet) Flag(name, help string, set bool) {
	value := 0.0
	if set {
		value = 1
	}
	s.Gauge(name, help, value)
}

func (s Sheet) add(kind prometheus.ValueType, name, help string, value float64) {
	desc := prometheus.NewDesc("confer_"+name, help, s.labels, nil)
	metric, err := prometheus.NewConstMetric(desc, kind, value, s.values...)
	if err != nil {
		metric = prometheus.NewInvalidMetric(desc, err)
	}
	s.out <- metric
}

// collector describes nothing in advance, because peers and processes come and go.
type collector func(Sheet)

func (collector) Describe(chan<- *prometheus.Desc)       {}
func (c collector) Collect(out chan<- prometheus.Metric) { c(Sheet{out: out}) }

// Server serves /metrics.
type Server struct {
	listener net.Listener
	http     *http.Server
	done     chan struct{}
}

// Serve listens on address, and calls fill for each scrape, from any goroutine. version labels confer_build_info.
func Serve(address, version string, fill func(Sheet)) (*Server, error) {
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return nil, fmt.Errorf("cannot serve metrics: %w: choose another address with --metrics", err)
	}
	registry := prometheus.NewRegistry()
	registry.MustRegister(collector(fill), collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	registry.MustRegister(collector(func(sheet Sheet) { sheet.With("version", version).Gauge("build_info", "Version of the program.", 1) }))
	routes := http.NewServeMux()
	routes.Handle("GET /metrics", promhttp.HandlerFor(registry, promhttp.HandlerOpts{ErrorHandling: promhttp.ContinueOnError, DisableCompression: true}))
	routes.Handle("GET /{$}", http.RedirectHandler("/metrics", http.StatusFound))
	s := &Server{listener: listener, done: make(chan struct{}), http: &http.Server{
		Handler: routes, MaxHeaderBytes: maxHeaderBytes, ReadTimeout: clientTimeout, WriteTimeout: clientTimeout,
	}}
	go func() {
		defer close(s.done)
		_ = s.http.Serve(netutil.LimitListener(listener, maxConnections)) // until Close
	}()
	return s, nil
}

// Close stops serving.
func (s *Server) Close() {
	_ = s.http.Close() // at worst a scrape is cut off
	<-s.done
}
