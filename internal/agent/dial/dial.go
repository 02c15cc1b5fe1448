// Package dial connects to one private service, any number of times, over a link that it keeps alive.
//
// Start at [Open]. listen.go offers the service at a local port, and conn.go as a single net.Conn.
package dial

import (
	"context"
	"errors"
	"fmt"
	"net"
	"sync"
	"time"

	"heavymeta.art/hvym/internal/netx/backoff"
	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/client"
	"heavymeta.art/hvym/internal/tunnel/mux"
	"heavymeta.art/hvym/internal/tunnel/private"
)

// A relay needs a moment to stop counting a connection that has just ended.
// The waits of maxBusyRetries add up to 5 s.
var busyBackoff = backoff.Policy{First: 10 * time.Millisecond, Max: 3 * time.Second}

const maxBusyRetries = 9

// A Dialer opens connections to one private service. It is safe for concurrent use.
type Dialer struct {
	options client.Options
	route   tunnel.Route

	mu   sync.Mutex
	link *client.Link
}

// Open connects to the relay, but not yet to the service. The caller closes the Dialer.
func Open(ctx context.Context, options client.Options, route tunnel.Route) (*Dialer, error) {
	link, err := client.DialFirst(ctx, options)
	if err != nil {
		return nil, err
	}
	return &Dialer{options: options, route: route, link: link}, nil
}

// Dial opens one connection, as private.Dial does.
func (d *Dialer) Dial(ctx context.Context) (net.Conn, error) {
	link, err := d.liveLink(ctx)
	if err != nil {
		return nil, err
	}
	conn, err := private.Dial(ctx, link, d.options.Key, d.route)
	if err != nil {
		return nil, fmt.Errorf("cannot reach %s: %w", d.route.Service, err)
	}
	return conn, nil
}

// liveLink replaces a link that has ended. The old one closes itself after its last stream.
func (d *Dialer) liveLink(ctx context.Context) (*client.Link, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	select {
	case <-d.link.Done():
		link, err := client.DialFirst(ctx, d.options)
		if err != nil {
			return nil, err
		}
		d.link = link
	default:
	}
	return d.link, nil
}

// dialWhenFree is Dial, but waits while the link or the relay is at its limit of connections.
func (d *Dialer) dialWhenFree(ctx context.Context) (net.Conn, error) {
	for retries := 0; ; {
		conn, err := d.Dial(ctx)
		wait := busyBackoff.First
		switch {
		case errors.Is(err, mux.ErrBusy): // our own link, which has room again within a round trip
		case errors.Is(err, private.ErrBusy) && retries < maxBusyRetries:
			wait = busyBackoff.Delay(retries)
			retries++
		default:
			return conn, err
		}
		if err := backoff.Sleep(ctx, wait); err != nil {
			return nil, err
		}
	}
}

// Flush waits until the relay has finished with every connection, so that Close cuts none.
func (d *Dialer) Flush(ctx context.Context) error { return d.currentLink().Flush(ctx) }

// Close ends the link, and every connection on it.
func (d *Dialer) Close() { _ = d.currentLink().Close() }

func (d *Dialer) currentLink() *client.Link {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.link
}
