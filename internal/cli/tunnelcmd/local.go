package tunnelcmd

import (
	"context"
	"fmt"
	"net"
	"net/url"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/server/access"
	"heavymeta.art/hvym/internal/server/tcpport"
	"heavymeta.art/hvym/internal/tunnel/client"
	"heavymeta.art/hvym/internal/tunnel/relay"
)

// The built-in relay's ports lie above those that developers choose, and below
// those that systems hand out at random.
const (
	firstLocalPort = 20000
	lastLocalPort  = 31999
)

// startLocalRelay starts a relay on loopback that admits only this client, and
// points options at it. Its port follows from the key, so the URL is stable.
func startLocalRelay(options *client.Options, version string) (stop func(context.Context), err error) {
	owner := options.Key.Address()
	ports := tcpport.New("127.0.0.1", firstLocalPort, lastLocalPort)
	for _, service := range options.Services {
		ports.Skip(service.Target.Port)
	}
	listener, err := ports.Listen(owner.String() + "/" + options.Services[0].Name)
	if err != nil {
		return nil, fmt.Errorf("cannot start a relay on this machine: %w", err)
	}
	if options.Relay, err = client.ParseRelayURL("ws://" + listener.Addr().String()); err != nil {
		return nil, err
	}
	_, port, _ := net.SplitHostPort(listener.Addr().String())
	key := identity.GenerateKey() // nothing pins it, so it need not last
	options.RelayAddress = key.Address()
	r := relay.New(relay.Options{
		Key:       key,
		PublicURL: &url.URL{Scheme: "http", Host: "localhost:" + port},
		Access:    access.NewList(owner),
		Ports:     ports,
		Version:   version,
	})
	go func() { _ = r.Serve(listener) }() // the client reports a relay that is gone
	return func(grace context.Context) {
		_ = r.Shutdown(grace) // slow visitors may still be reading what the client has sent
	}, nil
}
