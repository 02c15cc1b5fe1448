package metrics

import (
	"time"

	"github.com/prometheus/client_golang/prometheus"
)

// buckets, in seconds, reach from a service on the same machine to a long poll.
var buckets = []float64{0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30}

// Latencies is a relay.Observer that keeps histograms. It is safe for concurrent use.
type Latencies struct{ responses, handshakes *prometheus.HistogramVec }

// NewLatencies returns empty histograms, for relay.Options and for [Handler].
func NewLatencies() *Latencies {
	histogram := func(name, help, label string) *prometheus.HistogramVec {
		return prometheus.NewHistogramVec(prometheus.HistogramOpts{Name: name, Help: help, Buckets: buckets}, []string{label})
	}
	return &Latencies{
		responses:  histogram("hvym_response_head_duration_seconds", "Time from a visitor's request headers to the response's headers.", "result"),
		handshakes: histogram("hvym_handshake_duration_seconds", "Time from a client's upgrade request to its admission.", "protocol"),
	}
}

// ObserveResponse implements relay.Observer.
func (l *Latencies) ObserveResponse(result string, took time.Duration) {
	l.responses.WithLabelValues(result).Observe(took.Seconds())
}

// ObserveHandshake implements relay.Observer.
func (l *Latencies) ObserveHandshake(protocol string, took time.Duration) {
	l.handshakes.WithLabelValues(protocol).Observe(took.Seconds())
}
