package client

import (
	"context"
	"errors"
	"net"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/tunnel"
)

// A Link is a connection to a relay that binds no service, and on which its user opens streams. It renews
// its token, and does not reconnect.
type Link struct {
	active *activeLink
	stop   context.CancelFunc
	done   chan struct{}
	err    error // once done is closed
}

// Dial makes one attempt to get a Link to options.Relay, and to no other. options need a Key, and their Services are ignored.
func Dial(ctx context.Context, options Options) (*Link, error) {
	options.Services, options.MoreRelays = nil, nil
	c, err := newClient(options)
	if err != nil {
		return nil, err
	}
	if err := c.locate(ctx); err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, c.options.HandshakeTimeout)
	defer cancel()
	active, err := c.connect(ctx)
	if err == nil {
		err = active.awaitWelcome(ctx)
	}
	if err != nil {
		return nil, c.orTimedOut(ctx, err)
	}
	l := &Link{active: active, stop: c.halt, done: make(chan struct{})}
	go func() {
		defer active.link.Close()
		l.err = active.serve(c.halted, nil)
		active.link.StopOpening()
		active.link.StopResuming()
		close(l.done)
		if errors.Is(l.err, errRelayDraining) {
			go active.awaitDrained()
			<-active.link.Idle()
		}
	}()
	return l, nil
}

// DialFirst dials each of the options' relays in turn, until one gives a Link or refuses in a way that holds for all.
func DialFirst(ctx context.Context, options Options) (link *Link, err error) {
	for _, relay := range options.relays() {
		options.Relay = relay
		link, err = Dial(ctx, options)
		if err == nil || ctx.Err() != nil || isFinal(err, false) && !concernsOneRelay(err, false) {
			break
		}
	}
	return link, err
}

// awaitWelcome handles messages up to the relay's welcome. Before that, the relay says how many streams it takes.
func (active *activeLink) awaitWelcome(ctx context.Context) error {
	defer context.AfterFunc(ctx, func() { _ = active.link.Close() })()
	for raw := range active.link.Messages() {
		if err := active.handle(raw); err != nil {
			_ = active.link.Close()
			return err
		} else if raw.Type == tunnel.Welcome {
			return nil
		}
	}
	return active.client.explainError(active.link.Err(), active.relay)
}

// Open starts a stream.
func (l *Link) Open(header tunnel.StreamHeader) (net.Conn, error) {
	stream, err := tunnel.OpenStream(l.active.link, header)
	if err != nil {
		return nil, l.active.client.explainError(err, l.active.relay)
	}
	return stream, nil
}

// Relay returns the address that the relay has proved.
func (l *Link) Relay() identity.Address { return l.active.relay }

// Done is closed when the link takes no more streams. If the relay is stopping,
// those that are open go on, and the link closes itself after the last.
func (l *Link) Done() <-chan struct{} { return l.done }

// Flush waits until the relay has finished with every stream, so that Close cuts none. The link takes no more.
func (l *Link) Flush(ctx context.Context) error {
	link := l.active.link
	link.StopOpening()
	select {
	case <-link.Idle():
	case <-link.Done():
	case <-ctx.Done():
		return ctx.Err()
	}
	if link.Streams() > 0 {
		return l.active.client.explainError(link.Err(), l.active.relay)
	}
	return nil
}

// Close ends the link. It returns why the link had ended already, if it had.
func (l *Link) Close() error {
	l.stop()
	<-l.done
	_ = l.active.link.Close()
	return l.err
}
