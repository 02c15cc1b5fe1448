package main

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"heavymeta.art/hvym/internal/testing/netsim"
)

const (
	stalledVisitors = 200

	// A workload on the lossy link is measured for lossyLength, after lossyWarmUp.
	lossyWarmUp = 2 * time.Second
	lossyLength = 4 * time.Second
)

// A workload measures one figure of a site that was started for it.
type workload struct {
	name, unit string
	lessIsMore bool
	ofMemory   bool     // the figure is the memory of the tunnel's processes
	needs      []string // programs on PATH
	measure    func(*site) (float64, error)

	// What lies between client and relay: the lossy link, or else a forwarder with path.
	lossy bool
	path  netsim.Options

	http, tcp target
	noBBR     target // of both tunnels, where the system refuses BBR
}

// isRateLimited reports whether the network is so slow that a tunnel leaves the processor nearly idle.
func (w workload) isRateLimited() bool { return w.lossy || w.path.Rate > 0 }

var distant = netsim.Options{Delay: 50 * time.Millisecond}

var workloads = []workload{
	{name: "down", unit: "MB/s", measure: download(2 * time.Second), http: best(1.2), tcp: best(1.2)},
	{name: "up", unit: "MB/s", measure: upload, http: best(1.2), tcp: best(1.2)},
	{name: "rps", unit: "k/s", needs: []string{"wrk"}, measure: wrk("-c64"), http: times(5, frpHTTP), tcp: best(1.25)},
	{name: "p50", unit: "µs", lessIsMore: true, measure: latency, http: times(0.7, frpHTTP), tcp: best(0.9)},
	{name: "conns", unit: "k/s", needs: []string{"wrk"}, measure: wrk("-c16", "-H", "Connection: close"), http: best(2), tcp: best(1.1)},
	{name: "far", unit: "MB/s", path: distant, measure: download(3 * time.Second), http: best(1), tcp: best(1)},
	{
		name: "mixed", unit: "ms", lessIsMore: true, path: netsim.Options{Delay: 10 * time.Millisecond, Rate: 20e6 / 8}, measure: mixed,
		http: best(0.08), tcp: best(0.08),
	},
	{name: "stall", unit: "MB", lessIsMore: true, ofMemory: true, measure: stall, http: best(1), tcp: best(1)},
	{name: "stall-far", unit: "MB", lessIsMore: true, ofMemory: true, path: distant, measure: stall, http: withinBudget, tcp: withinBudget},
	{name: "lossy", unit: "MB/s", lossy: true, measure: warmDownloads(1), http: best(15), tcp: best(15)},
	{name: "lossy-8", unit: "MB/s", lossy: true, measure: warmDownloads(8), http: best(3), tcp: best(3), noBBR: best(1)},
	{
		name: "lossy-p95", unit: "ms", lessIsMore: true, lossy: true, measure: tailLatency,
		http: times(1.5, frpQUIC), tcp: times(1.5, frpQUIC), noBBR: times(1.5, frpQUIC),
	},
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

// warmDownloads measures the speed of count downloads together, after a warm-up.
func warmDownloads(count int) func(*site) (float64, error) {
	return func(s *site) (float64, error) {
		var total atomic.Int64
		var visitors errgroup.Group
		for range count {
			visitors.Go(func() error {
				v, err := s.visit(lossyWarmUp + lossyLength)
				if err != nil {
					return err
				}
				defer func() { _ = v.Close() }()
				n, err := v.downloadAfter(lossyWarmUp)
				total.Add(n)
				return err
			})
		}
		err := visitors.Wait()
		return float64(total.Load()) / 1e6 / lossyLength.Seconds(), err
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

// besideDownload runs measure while one visitor downloads.
func besideDownload(s *site, measure func() (float64, error)) (float64, error) {
	v, err := s.visit(2 * time.Minute)
	if err != nil {
		return 0, err
	}
	defer func() { _ = v.Close() }()
	ended := make(chan error, 1)
	go func() {
		_, err := v.download()
		ended <- err
	}()
	figure, err := measure()
	if len(ended) > 0 {
		return 0, fmt.Errorf("the download broke off: %w", <-ended)
	}
	return figure, err
}

func mixed(s *site) (float64, error) {
	return besideDownload(s, func() (float64, error) {
		time.Sleep(2 * time.Second) // for the queues to fill
		seconds, err := medianRequest(s, 2*time.Second)
		return seconds * 1e3, err
	})
}

// tailLatency returns the 95th percentile of small requests on eight connections, beside a download.
// It counts every request that ends after the warm-up, and waits for the last, so that no slow one is left out.
func tailLatency(s *site) (float64, error) {
	return besideDownload(s, func() (float64, error) {
		started := time.Now()
		var times [8][]float64
		var visitors errgroup.Group
		for i := range times {
			visitors.Go(func() error {
				v, err := s.visit(time.Minute)
				if err != nil {
					return err
				}
				defer func() { _ = v.Close() }()
				for time.Since(started) < lossyWarmUp+lossyLength {
					took, err := v.timeSmallRequest()
					if err != nil {
						return err
					}
					if time.Since(started) > lossyWarmUp {
						times[i] = append(times[i], took.Seconds()*1e3)
					}
				}
				return nil
			})
		}
		err := visitors.Wait()
		return percentile(slices.Concat(times[:]...), 95), err
	})
}

// stall returns the most memory seen while visitors do not read. It also sets the site's growth.
func stall(s *site) (float64, error) {
	var atRest []int
	for _, p := range s.processes {
		atRest = append(atRest, p.resident())
	}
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
	ticker := time.NewTicker(time.Second / 2)
	defer ticker.Stop()
	most := 0
	for range 6 {
		<-ticker.C
		total := 0
		for i, p := range s.processes {
			resident := p.resident()
			total += resident
			s.growth = max(s.growth, resident-atRest[i])
		}
		most = max(most, total)
	}
	return float64(most) / 1e6, nil
}
