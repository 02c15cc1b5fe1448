// Package metrics serves a relay's figures to Prometheus, and its profiles to pprof. Start at [Handler].
//
// The relay keeps its own counts, which are read at each scrape. Only [Latencies] adds work to a request.
package metrics

import (
	"net/http"
	"net/http/pprof"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"heavymeta.art/hvym/internal/tunnel/relay"
)

// Handler serves /metrics and /debug/pprof/, and asks for no credentials. It uses a
// registry of its own, so several relays can run in one process.
func Handler(stats func() relay.Stats, transferredBytes func() int64, latencies *Latencies) http.Handler {
	registry := prometheus.NewRegistry()
	registry.MustRegister(
		counts{stats, transferredBytes}, latencies.responses, latencies.handshakes,
		collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}),
	)
	routes := http.NewServeMux()
	// A compressor would hold about a megabyte for a page of some kilobytes.
	routes.Handle("GET /metrics", promhttp.HandlerFor(registry, promhttp.HandlerOpts{DisableCompression: true}))
	routes.HandleFunc("GET /debug/pprof/", pprof.Index)
	routes.HandleFunc("GET /debug/pprof/profile", pprof.Profile)
	routes.HandleFunc("GET /debug/pprof/trace", pprof.Trace)
	return routes
}

// The label "result" holds only hvym's own words, never a visitor's, so it has few values.
var (
	links       = prometheus.NewDesc("hvym_links", "Clients that are connected.", nil, nil)
	tunnels     = prometheus.NewDesc("hvym_tunnels", "Services that are online.", nil, nil)
	transferred = prometheus.NewDesc("hvym_transferred_bytes_total", "Bytes carried through tunnels, in both directions.", nil, nil)
	requests    = prometheus.NewDesc("hvym_requests_total", "Visitors' requests and TCP connections.", []string{"result"}, nil)
	handshakes  = prometheus.NewDesc("hvym_handshakes_total", "Clients' attempts to connect.", []string{"result"}, nil)
)

// counts is a prometheus.Collector of the figures that the relay keeps anyway.
type counts struct {
	stats func() relay.Stats
	bytes func() int64
}

func (counts) Describe(out chan<- *prometheus.Desc) {
	for _, desc := range []*prometheus.Desc{links, tunnels, transferred, requests, handshakes} {
		out <- desc
	}
}

func (c counts) Collect(out chan<- prometheus.Metric) {
	stats := c.stats()
	out <- prometheus.MustNewConstMetric(links, prometheus.GaugeValue, float64(stats.Links))
	out <- prometheus.MustNewConstMetric(tunnels, prometheus.GaugeValue, float64(stats.Tunnels))
	out <- prometheus.MustNewConstMetric(transferred, prometheus.CounterValue, float64(c.bytes()))
	for result, n := range stats.Requests {
		out <- prometheus.MustNewConstMetric(requests, prometheus.CounterValue, float64(n), result)
	}
	for result, n := range stats.Handshakes {
		out <- prometheus.MustNewConstMetric(handshakes, prometheus.CounterValue, float64(n), result)
	}
}
