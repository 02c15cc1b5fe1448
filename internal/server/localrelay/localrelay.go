// Package localrelay is the built-in relay, which `hvym tunnel up` runs when no relay is set.
// It listens on loopback and admits one key.
package localrelay

import (
	"context"
	"fmt"
	"net"
	"net/url"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/server/access"
	"heavymeta.art/hvym/internal/server/tcpport"
	"heavymeta.art/hvym/internal/tunnel/relay"
)

// The ports lie above those that developers choose, and below those that systems hand out at random.
const (
	firstPort = 20000
	lastPort  = 31999
)

// Config describes the one client of a Relay.
type Config struct {
	// Owner and Service choose the port, so that the URL is the same on every run.
	Owner   identity.Address
	Service string
	// AvoidPorts are the client's targets, which may not be listening yet.
	AvoidPorts []int
	Version    string
}

// A Relay is a running built-in relay.
type Relay struct {
	// URL is where the client connects, and Address what the relay proves there.
	URL     string
	Address identity.Address

	relay *relay.Relay
}

// Start starts a relay, which the caller shuts down.
func Start(config Config) (*Relay, error) {
	ports := tcpport.New("127.0.0.1", firstPort, lastPort)
	for _, port := range config.AvoidPorts {
		ports.Skip(port)
	}
	listener, err := ports.Listen(config.Owner.String() + "/" + config.Service)
	if err != nil {
		return nil, fmt.Errorf("cannot start a relay on this machine: %w", err)
	}
	_, port, _ := net.SplitHostPort(listener.Addr().String())
	key := identity.GenerateKey() // nothing pins it, so it need not be stored
	r := relay.New(relay.Options{
		Key:       key,
		PublicURL: &url.URL{Scheme: "http", Host: "localhost:" + port},
		Access:    access.NewList(config.Owner),
		Ports:     ports,
		Version:   config.Version,
	})
	go func() { _ = r.Serve(listener) }() // if this fails, the client reports that the relay is gone
	return &Relay{URL: "ws://" + listener.Addr().String(), Address: key.Address(), relay: r}, nil
}

// Shutdown lets slow visitors read what the client has sent, until grace ends.
func (r *Relay) Shutdown(grace context.Context) { _ = r.relay.Shutdown(grace) }
