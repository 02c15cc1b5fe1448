package main

import (
	"context"
	"flag"
	"fmt"
	"os"
	"strconv"

	"github.com/redis/go-redis/v9"

	"heavymeta.art/hvym/internal/identity"
)

const fleetCrowd = 2000

func fleetSuite(flags *flag.FlagSet) func(*lab) error {
	rounds := flags.Int("rounds", 3, "how often to measure each figure")
	return func(l *lab) error {
		if !chosen("the fleet", "", []string{"redis-server", "wrk"}) {
			return nil
		}
		o, err := startOrigin()
		if err != nil {
			return err
		}
		defer func() { _ = o.Close() }()
		f := &benchFleet{site: &site{lab: l, origin: o}}
		defer f.close()
		if err := f.open(); err != nil {
			return err
		}
		if err := f.measureHop(*rounds); err != nil {
			return err
		}
		return f.measureRedis()
	}
}

// A benchFleet is two relays, of which the first has a tunnel.
type benchFleet struct {
	*site
	redisPort string
	ports     [2]string
	holder    identity.Address
}

func (f *benchFleet) open() (err error) {
	if f.redisPort, err = freePort(); err != nil {
		return err
	}
	f.relayPort = f.redisPort
	if _, err := f.runRelay("redis-server", "--port", f.redisPort, "--bind", "127.0.0.1", "--save", "", "--dir", f.dir); err != nil {
		return err
	}
	for i := range f.ports {
		if f.ports[i], err = freePort(); err != nil {
			return err
		}
		home := *f.lab
		if home.dir, err = os.MkdirTemp(f.dir, "relay-"); err != nil {
			return err
		}
		// The second is a standby, so that every client stays at the first.
		relay, address, err := home.serve(f.ports[i], "--store", "redis://"+loopback(f.redisPort),
			"--advertise", "ws://"+loopback(f.ports[i]), fmt.Sprint("--standby=", i > 0))
		if err != nil {
			return err
		}
		if f.processes = append(f.processes, relay); i == 0 {
			f.holder = address
		}
	}
	return f.runHvymClient(loopback(f.ports[0]), "http")
}

func (f *benchFleet) measureHop(rounds int) error {
	r := newResults()
	r.contenders = []contender{{name: "at the tunnel's relay"}, {name: "through another"}}
	for _, w := range workloads {
		if w.name == "down" || w.name == "rps" || w.name == "p50" {
			r.workloads = append(r.workloads, w)
		}
	}
	for range rounds {
		for _, w := range r.workloads {
			for i, c := range r.contenders {
				f.address = loopback(f.ports[i])
				if err := retry(startLimit, f.probe); err != nil {
					return err
				}
				figure, err := w.measure(f.site)
				if err != nil {
					return err
				}
				r.figures[cell{c.name, w.name}] = append(r.figures[cell{c.name, w.name}], figure)
			}
		}
	}
	r.print()
	return nil
}

func (f *benchFleet) measureRedis() error {
	server := redis.NewClient(&redis.Options{Addr: loopback(f.redisPort)})
	defer func() { _ = server.Close() }()
	before, err := usedMemory(f.ctx, server)
	if err != nil {
		return err
	}
	var c crowd
	defer c.close()
	for range fleetCrowd {
		if err := c.add(f.lab, f.ports[0], f.holder, f.origin); err != nil {
			return err
		}
	}
	if err := c.awaitOnline(fleetCrowd); err != nil {
		return err
	}
	after, err := usedMemory(f.ctx, server)
	fmt.Printf("\nRedis holds %d bytes for each of %d tunnels.\n", (after-before)/fleetCrowd, fleetCrowd)
	return err
}

func usedMemory(ctx context.Context, server *redis.Client) (int, error) {
	info := server.InfoMap(ctx, "memory")
	if info.Err() != nil {
		return 0, info.Err()
	}
	return strconv.Atoi(info.Item("Memory", "used_memory"))
}
