package chainregistry

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"sync"
	"time"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/client"
)

const (
	// maxServers is the contract's limit, and so the longest chain of successors.
	maxServers = 32
	// refreshLimit keeps an RPC server that hangs from delaying a reconnection for long.
	refreshLimit = 3 * time.Second
)

// A Locator finds relays for a client. It is safe for concurrent use.
type Locator struct {
	Registry *Registry
	// Loopback allows endpoints on this machine. Leave it off for a remote registry, or
	// its entries could send the client to local services.
	Loopback bool
	// OnChange hears when the relay that serves sought's clients becomes another.
	OnChange func(sought, serving identity.Address)

	mu   sync.Mutex
	last map[identity.Address]Server // by the relays that the user named
}

// Locate is a [client.Locator]. While the registry cannot be read, it repeats its last answer.
func (l *Locator) Locate(ctx context.Context, relay identity.Address) (url client.RelayURL, address identity.Address, err error) {
	server, err := l.lookUp(ctx, relay)
	if err != nil {
		return url, address, err
	}
	if url, err = client.ParseRelayURL(server.Endpoint); err != nil {
		return url, address, fmt.Errorf("the registry lists %s at %q: %w", server.Address, server.Endpoint, err)
	}
	if !l.Loopback && IsLocal(url.Hostname()) {
		return url, address, fmt.Errorf("the registry lists %s at %s, %w", server.Address, url, ErrLocalEndpoint)
	}
	return url, server.Address, nil
}

// ErrLocalEndpoint means that a relay registered a URL that only its own machine can reach.
var ErrLocalEndpoint = errors.New("which is this machine")

// IsLocal reports whether host leads to whichever machine dials it.
func IsLocal(host string) bool {
	return tunnel.IsLoopback(host) || net.ParseIP(host).IsUnspecified()
}

func (l *Locator) lookUp(ctx context.Context, relay identity.Address) (Server, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	last, known := l.last[relay]
	if known {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, refreshLimit)
		defer cancel()
	}
	server, err := l.follow(ctx, relay)
	switch {
	case errors.Is(err, client.ErrNoAnswer) && known:
		return last, nil
	case errors.Is(err, client.ErrNoAnswer):
		return server, err
	case err != nil:
		delete(l.last, relay) // or an outage would bring an expelled relay back
		return server, err
	}
	if l.last == nil {
		l.last = map[identity.Address]Server{}
	}
	l.last[relay] = server
	if server.Address != cmp.Or(last.Address, relay) && l.OnChange != nil {
		l.OnChange(relay, server.Address)
	}
	return server, nil
}

// follow returns the end of the chain of successors.
func (l *Locator) follow(ctx context.Context, relay identity.Address) (Server, error) {
	for range maxServers {
		server, err := l.Registry.Server(ctx, relay)
		if isOutage(err) {
			return server, fmt.Errorf("%w from the registry about %s: %w", client.ErrNoAnswer, relay, err)
		} else if err != nil || server.Successor.IsZero() {
			return server, err
		}
		relay = server.Successor
	}
	return Server{}, fmt.Errorf("the registry lists more than %d successors in a row", maxServers)
}
