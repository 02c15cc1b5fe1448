package main

import (
	"flag"
	"fmt"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"heavymeta.art/hvym/internal/agent/forward"
	local "heavymeta.art/hvym/internal/agent/target"
	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/client"
)

const (
	crowdLimit = 3 * time.Minute
	// settleTime includes a round of pings.
	settleTime = 15 * time.Second
)

func idleSuite(flags *flag.FlagSet) func(*lab) error {
	counts := flags.String("counts", "1000,10000", "the numbers of tunnels to try")
	return func(l *lab) error {
		o, err := startOrigin()
		if err != nil {
			return err
		}
		defer func() { _ = o.Close() }()
		printHeader("tunnels", "relay, MB", "per tunnel, KB", "back after kill -9, s")
		for text := range strings.SplitSeq(*counts, ",") {
			count, err := strconv.Atoi(text)
			if err == nil {
				err = l.measureIdle(o, count)
			}
			if err != nil {
				return err
			}
		}
		return nil
	}
}

func (l *lab) measureIdle(o *origin, count int) error {
	port, err := freePort()
	if err != nil {
		return err
	}
	relay, address, err := l.serve(port)
	if err != nil {
		return err
	}
	defer func() { relay.kill() }()
	empty := relay.resident()

	var c crowd
	defer c.close()
	for range count {
		if err := c.add(l, port, address, o); err != nil {
			return err
		}
	}
	if err := c.awaitOnline(count); err != nil {
		return err
	}
	time.Sleep(settleTime)
	full := relay.resident()
	if n := int(c.arrivals.Load()); n != count {
		return fmt.Errorf("%d idle tunnels lost their link", n-count)
	}

	relay.kill()
	started := time.Now()
	restarted, _, err := l.serve(port)
	if err != nil {
		return err
	}
	relay = restarted
	if err := c.awaitOnline(2 * count); err != nil {
		return err
	}
	back := time.Since(started)
	if err := (&site{address: loopback(port), host: c.lastHost}).probe(); err != nil {
		return err
	}
	printRow(strconv.Itoa(count), short(float64(full)/1e6), short(float64(full-empty)/1e3/float64(count)), short(back.Seconds()))
	return nil
}

// serve starts a relay, which has the same key each time.
func (l *lab) serve(port string, args ...string) (*process, identity.Address, error) {
	relay, err := l.start(l.hvym, append([]string{"serve", "--json", "--listen", loopback(port)}, args...)...)
	if err != nil {
		return nil, identity.Address{}, err
	}
	ready, err := relay.await("ready")
	if err != nil {
		relay.kill()
		return nil, identity.Address{}, err
	}
	address, err := identity.ParseAddress(ready.Address)
	return relay, address, err
}

// A crowd is real clients, each with its own key and link, in this process.
type crowd struct {
	clients  []*client.Client
	running  sync.WaitGroup
	arrivals atomic.Int64
	lastHost string
}

func (c *crowd) add(l *lab, port string, relay identity.Address, o *origin) error {
	url, err := client.ParseRelayURL("ws://" + loopback(port))
	if err != nil {
		return err
	}
	service, err := local.Parse(o.address)
	if err != nil {
		return err
	}
	key := identity.GenerateKey()
	member, err := client.New(client.Options{
		Relay: url, RelayAddress: relay, Key: key, ResumeWindow: tunnel.DefaultResumeWindow,
		Services: []client.Service{{Name: tunnel.DefaultService, Backend: &forward.Config{Target: service}}},
		OnEvent: func(e client.Event) {
			if e.Kind == client.Online {
				c.arrivals.Add(1)
			}
		},
	})
	if err != nil {
		return err
	}
	c.clients = append(c.clients, member)
	c.lastHost = tunnel.Route{Address: key.Address(), Service: tunnel.DefaultService}.Label() + ".localhost"
	c.running.Go(func() {
		if err := member.Run(l.ctx); err != nil {
			progress("a client gave up: %v", err)
		}
	})
	return nil
}

func (c *crowd) awaitOnline(arrivals int) error {
	return retry(crowdLimit, func() error {
		if n := int(c.arrivals.Load()); n < arrivals {
			return fmt.Errorf("%d tunnels did not come online", arrivals-n)
		}
		return nil
	})
}

func (c *crowd) close() {
	for _, member := range c.clients {
		_ = member.Close()
	}
	c.running.Wait()
}
