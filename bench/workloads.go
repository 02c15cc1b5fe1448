package main

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"

	"heavymeta.art/hvym/internal/testing/netsim"
)

const stalledVisitors = 200

// A workload measures one figure of a site that was started for it.
type workload struct {
	name, unit string
	lessIsMore bool
	path       netsim.Options
	needs      []string // programs on PATH
	measure    func(*site) (float64, error)
	http, tcp  target
}

// A target is the ratio that hvym should have to one peer, or to the best if none is named.
type target struct {
	ratio float64
	peer  string
}

var workloads = []workload{
	{name: "down", unit: "MB/s", measure: download(2 * time.Second), http: target{ratio: 1.2}, tcp: target{ratio: 1.2}},
	{name: "up", unit: "MB/s", measure: upload, http: target{ratio: 1.2}, tcp: target{ratio: 1.2}},
	{name: "rps", unit: "k/s", needs: []string{"wrk"}, measure: wrk("-c64"), http: target{4, frpHTTP}, tcp: target{ratio: 1.25}},
	{name: "p50", unit: "µs", lessIsMore: true, measure: latency, http: target{0.8, frpHTTP}, tcp: target{ratio: 1.1}},
	{
		name: "conns", unit: "k/s", needs: []string{"wrk"}, measure: wrk("-c16", "-H", "Connection: close"),
		http: target{ratio: 2}, tcp: target{ratio: 1.5},
	},
	{
		name: "far", unit: "MB/s", path: netsim.Options{Delay: 50 * time.Millisecond}, measure: download(3 * time.Second),
		http: target{ratio: 2}, tcp: target{ratio: 2},
	},
	{
		name: "mixed", unit: "ms", lessIsMore: true, path: netsim.Options{Delay: 10 * time.Millisecond, Rate: 20e6 / 8}, measure: mixed,
		http: target{ratio: 0.2}, tcp: target{ratio: 0.2},
	},
	{name: "stall", unit: "MB", lessIsMore: true, measure: stall, http: target{ratio: 0.5}, tcp: target{ratio: 0.5}},
}

func download(length time.Duration) func(*site) (float64, error) {
	return func(s *site) (float64, error) {
		v, err := s.visit(length)
		if err != nil {
			return 0, err
		}
		defer func() { _ = v.Close() }()
		n, err := v.download()
		return float64(n) / 1e6 / length.Seconds(), err
	}
}

func upload(s *site) (float64, error) {
	const length = 2 * time.Second
	before := s.origin.uploaded.Load()
	v, err := s.visit(length)
	if err != nil {
		return 0, err
	}
	defer func() { _ = v.Close() }()
	err = v.upload()
	return float64(s.origin.uploaded.Load()-before) / 1e6 / length.Seconds(), err
}

var requestsPerSecond = regexp.MustCompile(`Requests/sec:\s+([\d.]+)`)

func wrk(args ...string) func(*site) (float64, error) {
	return func(s *site) (float64, error) {
		out, err := s.command("wrk", append(args, "-t1", "-d2s", "-H", "Host: "+s.host, "http://"+s.address+"/small")...).CombinedOutput()
		rate := requestsPerSecond.FindSubmatch(out)
		if err != nil || rate == nil || strings.Contains(string(out), "Non-2xx") {
			return 0, fmt.Errorf("wrk failed or got error pages:\n%s", out)
		}
		n, err := strconv.ParseFloat(string(rate[1]), 64)
		return n / 1000, err
	}
}

func latency(s *site) (float64, error) {
	seconds, err := medianRequest(s, time.Second)
	return seconds * 1e6, err
}

// medianRequest times small requests on one connection, for about length.
func medianRequest(s *site, length time.Duration) (float64, error) {
	v, err := s.visit(length + 30*time.Second)
	if err != nil {
		return 0, err
	}
	defer func() { _ = v.Close() }()
	var times []float64
	for started := time.Now(); time.Since(started) < length; {
		took, err := v.timeSmallRequest()
		if err != nil {
			return 0, err
		}
		times = append(times, took.Seconds())
	}
	return median(times), nil
}

func mixed(s *site) (float64, error) {
	v, err := s.visit(time.Minute)
	if err != nil {
		return 0, err
	}
	defer func() { _ = v.Close() }()
	ended := make(chan error, 1)
	go func() {
		_, err := v.download()
		ended <- err
	}()
	time.Sleep(2 * time.Second) // for the queues to fill
	seconds, err := medianRequest(s, 2*time.Second)
	if len(ended) > 0 {
		return 0, fmt.Errorf("the download broke off: %w", <-ended)
	}
	return seconds * 1e3, err
}

// stall returns the most memory seen while visitors do not read.
func stall(s *site) (float64, error) {
	for range stalledVisitors {
		v, err := s.visit(time.Minute)
		if err != nil {
			return 0, err
		}
		defer func() { _ = v.Close() }()
		if err := v.ask("/down"); err != nil {
			return 0, err
		}
	}
	most := 0
	for range 6 {
		time.Sleep(time.Second / 2)
		total := 0
		for _, p := range s.processes {
			total += p.resident()
		}
		most = max(most, total)
	}
	return float64(most) / 1e6, nil
}
