package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"os"
	"runtime"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"time"

	"heavymeta.art/hvym/internal/agent/forward"
	local "heavymeta.art/hvym/internal/agent/target"
	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/testing/netsim"
	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/client"
)

const (
	faultInterval = 10 * time.Second

	// What idle connections and pools may add to a sample. A leak for each transfer would be thousands.
	spareHandles = 40
	spareHeap    = 8 << 20
)

// A soak is a relay process, a client in this process, and a network between them that can be cut.
type soak struct {
	*lab
	port, tcpPort, metricsPort string

	relay   *process
	network *netsim.Forwarder
	traffic *traffic
}

func soakSuite(flags *flag.FlagSet) func(*lab) error {
	length := flags.Duration("length", 20*time.Minute, "how long to keep it up")
	return func(l *lab) error {
		s := &soak{lab: l}
		stop, err := s.open()
		if err != nil {
			return err
		}
		defer stop()
		return s.run(*length)
	}
}

func (s *soak) open() (stop func(), err error) {
	for _, port := range []*string{&s.port, &s.tcpPort, &s.metricsPort} {
		if *port, err = freePort(); err != nil {
			return nil, err
		}
	}
	key := identity.GenerateKey()
	label := tunnel.Route{Address: key.Address(), Service: tunnel.DefaultService}.Label()
	if s.traffic, err = startTraffic(loopback(s.port), label+".localhost", loopback(s.tcpPort)); err != nil {
		return nil, err
	}
	if s.network, err = netsim.Listen(loopback(s.port), netsim.Options{}); err != nil {
		return nil, err
	}
	url, urlErr := client.ParseRelayURL("ws://" + s.network.Addr())
	web, webErr := local.Parse(s.traffic.origin)
	raw, rawErr := local.Parse("tcp://" + s.traffic.origin)
	c, err := client.New(client.Options{
		Relay: url, Key: key, ResumeWindow: tunnel.DefaultResumeWindow, TokenTTL: 10 * time.Second, // so that renewals are part of it
		Services: []client.Service{{Name: tunnel.DefaultService, Backend: &forward.Config{Target: web}}, {Name: "raw", Backend: &forward.Config{Target: raw}}},
	})
	if err = errors.Join(urlErr, webErr, rawErr, err); err == nil {
		err = s.startRelay()
	}
	if err != nil {
		return nil, err
	}
	go func() {
		if err := c.Run(s.ctx); err != nil {
			progress("the client gave up: %v", err)
		}
	}()
	return func() {
		_ = errors.Join(c.Close(), s.network.Close())
		s.relay.kill()
	}, nil
}

func (s *soak) startRelay() error {
	relay, _, err := s.serve(s.port, "--tcp-ports", s.tcpPort, "--metrics-listen", loopback(s.metricsPort))
	if err == nil {
		s.relay = relay
	}
	return err
}

// run restarts the relay only in the first half, so that a leak in it has time to show.
func (s *soak) run(length time.Duration) error {
	var samples [3]sample
	for i, phase := range []struct {
		tenths int
		faults []fault
	}{{1, allFaults}, {4, allFaults}, {5, []fault{cutLink}}} {
		if err := s.strain(length/10*time.Duration(phase.tenths), phase.faults); err != nil {
			return err
		}
		var err error
		if samples[i], err = s.sample(); err != nil {
			return err
		}
	}
	fmt.Printf("In %s, ", length)
	s.traffic.printSummary()
	printHeader("", "goroutines", "descriptors", "live heap, MB")
	return errors.Join(
		s.traffic.verdict(),
		compare("client, at 10% and at the end", samples[0].client, samples[2].client),
		compare("relay, at 50% and at the end", samples[1].relay, samples[2].relay),
	)
}

// strain keeps traffic going for length, and causes a fault every so often.
func (s *soak) strain(length time.Duration, faults []fault) error {
	ctx, stop := context.WithTimeout(s.ctx, length)
	var visitors sync.WaitGroup
	defer visitors.Wait()
	defer stop()
	if err := s.traffic.awaitTunnel(); err != nil {
		return err
	}
	for range soakVisitors {
		visitors.Go(func() { s.traffic.visit(ctx) })
	}
	for {
		select {
		case <-ctx.Done():
			return s.ctx.Err()
		case <-time.After(faultInterval):
		}
		if err := s.cause(faults[rand.N(len(faults))]); err != nil { //nolint:gosec // no secret
			return err
		}
	}
}

func (s *soak) cause(f fault) error {
	s.traffic.faults.begin(f)
	defer s.traffic.faults.end()
	switch f {
	case cutLink:
		s.network.Cut()
		time.Sleep(time.Second) // for both ends to notice
		return s.traffic.awaitTunnel()
	case stopRelay:
		if err := errors.Join(s.relay.cmd.Process.Signal(syscall.SIGTERM), s.relay.cmd.Wait()); err != nil {
			return fmt.Errorf("stopping the relay: %w", err)
		}
	case killRelay:
		s.relay.kill()
	}
	if err := s.startRelay(); err != nil {
		return err
	}
	return s.traffic.awaitTunnel()
}

type footprint struct{ goroutines, descriptors, heap int }

type sample struct{ client, relay footprint }

// sample measures both ends at rest. The client's figures include this program's own.
func (s *soak) sample() (sample, error) {
	s.traffic.web.CloseIdleConnections()
	time.Sleep(3 * time.Second)
	var page []byte
	for _, path := range []string{"/debug/pprof/heap?gc=1", "/debug/pprof/heap?gc=1", "/metrics"} { // a pool outlives one collection
		runtime.GC()
		resp, err := http.Get("http://" + loopback(s.metricsPort) + path)
		if err != nil {
			return sample{}, err
		}
		page, err = io.ReadAll(resp.Body)
		if err = errors.Join(err, resp.Body.Close()); err != nil {
			return sample{}, err
		}
	}
	metric := func(name string) int {
		_, rest, _ := strings.Cut(string(page), "\n"+name+" ")
		line, _, _ := strings.Cut(rest, "\n")
		value, _ := strconv.ParseFloat(line, 64)
		return int(value)
	}
	var memory runtime.MemStats
	runtime.ReadMemStats(&memory)
	descriptors, err := os.ReadDir("/proc/self/fd")
	return sample{
		client: footprint{runtime.NumGoroutine(), len(descriptors), int(memory.HeapAlloc)}, //nolint:gosec // far below the limit
		relay:  footprint{metric("go_goroutines"), metric("process_open_fds"), metric("go_memstats_heap_alloc_bytes")},
	}, err
}

func compare(name string, before, after footprint) error {
	printRow(name, fmt.Sprint(before.goroutines, " → ", after.goroutines), fmt.Sprint(before.descriptors, " → ", after.descriptors),
		short(float64(before.heap)/1e6)+" → "+short(float64(after.heap)/1e6))
	if min(before.goroutines, before.descriptors, before.heap) == 0 {
		return fmt.Errorf("%s: a figure is missing", name)
	}
	if after.goroutines > before.goroutines+spareHandles || after.descriptors > before.descriptors+spareHandles || after.heap > before.heap+spareHeap {
		return fmt.Errorf("%s: it grew", name)
	}
	return nil
}
