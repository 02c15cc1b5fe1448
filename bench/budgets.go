package main

import (
	"flag"
	"fmt"
	"strconv"
	"time"

	"golang.org/x/sync/errgroup"

	"heavymeta.art/hvym/internal/testing/netsim"
)

const (
	// Over so long a round trip, a modest rate earns the largest windows.
	budgetRoundTrip = 2 * time.Second
	budgetRamp      = 30 * time.Second
	visitorsPerLink = 8

	// The flow-control budgets in bytes, as docs/protocol.md gives them.
	linkBudget  = 64 << 20
	relayBudget = 512 << 20
)

// budgetSuite fills the flow-control budgets: of one link, and then of a relay.
func budgetSuite(*flag.FlagSet) func(*lab) error {
	return func(l *lab) error {
		o, err := startOrigin()
		if err != nil {
			return err
		}
		defer func() { _ = o.Close() }()
		printHeader("links", "budget, MB", "relay grew by, MB")
		for _, links := range []int{1, 16} {
			grew, err := l.fillWindows(o, links)
			if err != nil {
				return err
			}
			printRow(strconv.Itoa(links), short(float64(min(links*linkBudget, relayBudget))/1e6), short(float64(grew)/1e6))
		}
		return nil
	}
}

// fillWindows lets visitors read until their windows have grown, and then stop.
func (l *lab) fillWindows(o *origin, links int) (grew int, err error) {
	port, err := freePort()
	if err != nil {
		return 0, err
	}
	relay, address, err := l.serve(port)
	if err != nil {
		return 0, err
	}
	defer relay.kill()
	network, err := netsim.Listen(loopback(port), netsim.Options{Delay: budgetRoundTrip / 2})
	if err != nil {
		return 0, err
	}
	defer func() { _ = network.Close() }()
	var c crowd
	defer c.close()
	var sites []*site
	for range links + 1 { // the last one stays idle
		if err := c.add(l, portOf(network.Addr()), address, o); err != nil {
			return 0, err
		}
		sites = append(sites, &site{address: loopback(port), host: c.lastHost})
	}
	if err := c.awaitOnline(len(sites)); err != nil {
		return 0, err
	}
	empty := relay.resident()

	var visitors errgroup.Group
	for n := range links * visitorsPerLink {
		v, err := sites[n%links].visit(budgetRamp)
		if err != nil {
			return 0, err
		}
		defer func() { _ = v.Close() }()
		visitors.Go(func() error {
			_, err := v.download()
			return err
		})
	}
	if err := visitors.Wait(); err != nil {
		return 0, err
	}
	time.Sleep(4 * budgetRoundTrip) // for all the credit to be spent
	for _, s := range []*site{sites[0], sites[links]} {
		if err := s.probe(); err != nil {
			return 0, fmt.Errorf("a new visitor was not served: %w", err)
		}
	}
	return relay.resident() - empty, nil
}
