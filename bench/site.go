package main

import (
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"slices"

	"heavymeta.art/hvym/internal/testing/netsim"

	"heavymeta.art/hvym/bench/lossy"
)

// A site is a running contender.
type site struct {
	*lab
	origin *origin

	// What lies between client and relay: the lossy link, or else a forwarder with path.
	lossy, refuseBBR bool
	path             netsim.Options
	network          io.Closer

	relayPort     string
	address, host string // where visitors connect, and what they ask for
	processes     []*process

	growth int // bytes by which the process that grew most did so during a stall
}

// open starts a contender and waits until the origin answers through it.
func (l *lab) open(c contender, o *origin, w workload) (*site, error) {
	relayPort, err := freePort()
	if err != nil {
		return nil, err
	}
	publicPort, err := freePort()
	if err != nil {
		return nil, err
	}
	// Sites can run at the same time, so each has its own files.
	own := *l
	if own.dir, err = os.MkdirTemp(l.dir, "site-"); err != nil {
		return nil, err
	}
	if c.binary != "" {
		own.hvym = c.binary
	}
	s := &site{
		lab: &own, origin: o, lossy: w.lossy, refuseBBR: c.refuseBBR, path: w.path,
		relayPort: relayPort, address: loopback(publicPort), host: "bench.localhost",
	}
	if err = c.start(s); err == nil {
		err = retry(startLimit, s.probe)
	}
	if err != nil {
		for _, p := range s.processes {
			progress("%.2000s", p.output())
		}
		s.close()
		return nil, err
	}
	return s, nil
}

func (s *site) close() {
	for _, p := range slices.Backward(s.processes) {
		p.kill()
	}
	if s.network != nil {
		_ = s.network.Close()
	}
}

func (s *site) run(name string, args ...string) (*process, error) {
	p, err := s.start(name, args...)
	if err == nil {
		s.processes = append(s.processes, p)
	}
	return p, err
}

// relayHost is the address on which the relay listens.
func (s *site) relayHost() string {
	if s.lossy {
		return "0.0.0.0" // loopback and the TUN device, which are all that the namespace has
	}
	return "127.0.0.1"
}

func (s *site) relayAddress() string { return net.JoinHostPort(s.relayHost(), s.relayPort) }

// across returns where to dial address from the other side of the site's network.
// All connections to it share one rate limit and one queue in each direction.
func (s *site) across(address string) (string, error) {
	if s.lossy {
		link, err := lossy.Open(s.ctx, portOf(address), s.refuseBBR)
		if err != nil {
			return "", err
		}
		s.network = link
		return link.Address, nil
	}
	if s.path == (netsim.Options{}) {
		return address, nil
	}
	forwarder, err := netsim.Listen(address, s.path)
	if err != nil {
		return "", err
	}
	s.network = forwarder
	return forwarder.Addr(), nil
}

// runRelay starts a relay, and returns the address that its client dials.
func (s *site) runRelay(name string, args ...string) (string, error) {
	if _, err := s.run(name, args...); err != nil {
		return "", err
	}
	if err := awaitListener(loopback(s.relayPort)); err != nil {
		return "", err
	}
	return s.across(loopback(s.relayPort))
}

func (s *site) write(name, format string, args ...any) (string, error) {
	path := filepath.Join(s.dir, name)
	return path, os.WriteFile(path, fmt.Appendf(nil, format, args...), 0o600)
}
