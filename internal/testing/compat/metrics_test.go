package compat

import (
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"testing"
)

// metrics is one page in Prometheus's text format.
type metrics struct {
	types  map[string]string  // by name
	values map[string]float64 // by name with labels
}

func scrape(t *testing.T, host string) metrics {
	t.Helper()
	m := metrics{map[string]string{}, map[string]float64{}}
	for line := range strings.Lines(string(relay{host: host}.visit(t, http.MethodGet, "http://"+host+"/metrics", nil, nil).body)) {
		switch words := strings.Fields(line); {
		case len(words) == 4 && words[1] == "TYPE":
			m.types[words[2]] = words[3]
		case len(words) > 1 && words[0] != "#":
			value, err := strconv.ParseFloat(words[len(words)-1], 64)
			check(t, err)
			m.values[strings.Join(words[:len(words)-1], " ")] = value
		}
	}
	return m
}

// metricsAfterTraffic has a relay accept and refuse both a client and a visitor, and returns its settled metrics.
func metricsAfterTraffic(t *testing.T, b binary) (m metrics) {
	owner, host, target := newUser(t, b), freeHost(t), httpEcho(t)
	r := newUser(t, b).serve(t, anyPort, "--metrics-listen", host, "--allow", owner.run(t, "key", "new"))
	newUser(t, b).up(t, r, "--port", target).wantExit(t, 1)
	url := owner.up(t, r, "--port", target, "--expose", "api="+target).online(t, defaultService)
	r.visit(t, http.MethodGet, "http://nobody.localhost", nil, nil)
	check(t, r.echoPayload(t, url))

	eventually(t, func() error {
		m = scrape(t, host)
		for series, want := range map[string]float64{"hvym_links": 1, "hvym_tunnels": 2, `hvym_requests_total{result="ok"}`: 1} {
			if m.values[series] != want {
				return fmt.Errorf("the %s relay has %s %v, want %v", b.name, series, m.values[series], want)
			}
		}
		if payloads := int(m.values[bytesSeries]) / len(payload); payloads != 2 {
			return fmt.Errorf("the %s relay has %s %v, want a payload in each direction", b.name, bytesSeries, m.values[bytesSeries])
		}
		return nil
	})
	if status := (relay{host: host}).visit(t, http.MethodGet, "http://"+host+"/debug/pprof/heap", nil, nil).status; status != http.StatusOK {
		t.Errorf("the %s relay's heap profile has status %d", b.name, status)
	}
	return m
}

const bytesSeries = "hvym_transferred_bytes_total"

func TestMetrics(t *testing.T) {
	t.Parallel()
	release, current := binaries(t)
	before, after := metricsAfterTraffic(t, release), metricsAfterTraffic(t, current)
	if len(before.types) == 0 {
		t.Fatal("found no types in the release's metrics")
	}
	for name, want := range before.types {
		if got := after.types[name]; got != want {
			t.Errorf("%s was a %s, and has the type %q", name, want, got)
		}
	}
	for series, want := range before.values {
		got, kept := after.values[series]
		if !kept {
			t.Errorf("%s is gone", series)
		} else if counted := strings.HasPrefix(series, "hvym_") && series != bytesSeries; counted && got != want {
			t.Errorf("%s was %v, and is %v after the same traffic", series, want, got)
		}
	}
}
