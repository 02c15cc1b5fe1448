// Package metrics serves a relay's figures to Prometheus, and its profiles to pprof.
//
// It writes the text format itself: the libraries that do so work in their
// init functions, which every other command would pay for.
package metrics

import (
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/http/pprof"
	"slices"
	"strconv"
	"time"

	"heavymeta.art/hvym/internal/server/usage"
	"heavymeta.art/hvym/internal/tunnel/relay"
)

// The types of a metric.
const (
	gauge   = "gauge"
	counter = "counter"
)

// Handler serves /metrics and /debug/pprof/. It asks for no credentials.
func Handler(r *relay.Relay, meter *usage.Meter) http.Handler {
	started := time.Now()
	routes := http.NewServeMux()
	routes.HandleFunc("GET /metrics", func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "text/plain; version=0.0.4; charset=utf-8")
		stats := r.Stats()
		write(w, "hvym_links", gauge, float64(stats.Links))
		write(w, "hvym_tunnels", gauge, float64(stats.Tunnels))
		write(w, "hvym_transferred_bytes_total", counter, float64(meter.Bytes()))
		writeResults(w, "hvym_requests_total", stats.Requests)
		writeResults(w, "hvym_handshakes_total", stats.Handshakes)
		write(w, "process_start_time_seconds", gauge, float64(started.Unix()))
		writeRuntime(w)
		writeProcess(w)
	})
	routes.HandleFunc("GET /debug/pprof/", pprof.Index)
	routes.HandleFunc("GET /debug/pprof/profile", pprof.Profile)
	routes.HandleFunc("GET /debug/pprof/trace", pprof.Trace)
	return routes
}

func write(w io.Writer, name, kind string, value float64) {
	_, _ = fmt.Fprintf(w, "# TYPE %s %s\n%[1]s %[3]s\n", name, kind, strconv.FormatFloat(value, 'f', -1, 64))
}

// writeResults writes one family. The results are hvym's own words, never a visitor's.
func writeResults(w io.Writer, name string, counts map[string]uint64) {
	_, _ = fmt.Fprintf(w, "# TYPE %s %s\n", name, counter)
	for _, result := range slices.Sorted(maps.Keys(counts)) {
		_, _ = fmt.Fprintf(w, "%s{result=%q} %d\n", name, result, counts[result])
	}
}
