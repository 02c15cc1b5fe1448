package client

import (
	"context"
	"errors"
	"net"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/tunnel"
)

// A Link serves nothing, and lets its user open streams to the relay. It renews
// its token, and does not reconnect.
type Link struct {
	session *activeLink
	stop    context.CancelFunc
	done    chan struct{}
	err     error // once done is closed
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
	s, err := c.connect(ctx)
	if err == nil {
		err = s.awaitWelcome(ctx)
	}
	if err != nil {
		return nil, c.orTimedOut(ctx, err)
	}
	l := &Link{session: s, stop: c.halt, done: make(chan struct{})}
	go func() {
		defer s.link.Close()
		l.err = s.serve(c.halted, nil)
		s.link.StopOpening()
		s.link.StopResuming()
		close(l.done)
		if errors.Is(l.err, errRelayDraining) {
			go s.linger()
			<-s.link.Idle()
		}
	}()
	return l, nil
}

// DialFirst dials each of the options' relays in turn, until one gives a Link or refuses for good.
func DialFirst(ctx context.Context, options Options) (link *Link, err error) {
	for _, relay := range options.relays() {
		options.Relay = relay
		link, err = Dial(ctx, options)
		if err == nil || ctx.Err() != nil || isFinal(err, false) && !isLocal(err, false) {
			break
		}
	}
	return link, err
}

// awaitWelcome also learns how many streams the relay takes, which it says first.
func (s *activeLink) awaitWelcome(ctx context.Context) error {
	defer context.AfterFunc(ctx, func() { _ = s.link.Close() })()
	for raw := range s.link.Messages() {
		if err := s.handle(raw); err != nil {
			_ = s.link.Close()
			return err
		} else if raw.Type == tunnel.Welcome {
			return nil
		}
	}
	return s.client.explain(s.link.Err(), s.relay)
}

// Open starts a stream.
func (l *Link) Open(header tunnel.StreamHeader) (net.Conn, error) {
	stream, err := tunnel.OpenStream(l.session.link, header)
	if err != nil {
		return nil, l.session.client.explain(err, l.session.relay)
	}
	return stream, nil
}

// Relay returns the address that the relay has proved.
func (l *Link) Relay() identity.Address { return l.session.relay }

// Done is closed when the link takes no more streams. If the relay is stopping,
// those that are open go on, and the link closes itself after the last.
func (l *Link) Done() <-chan struct{} { return l.done }

// Flush waits until the relay has finished with every stream, so that Close cuts none. The link takes no more.
func (l *Link) Flush(ctx context.Context) error {
	link := l.session.link
	link.StopOpening()
	select {
	case <-link.Idle():
	case <-link.Done():
	case <-ctx.Done():
		return ctx.Err()
	}
	if link.Streams() > 0 {
		return l.session.client.explain(link.Err(), l.session.relay)
	}
	return nil
}

// Close ends the link. It returns why the link had ended already, if it had.
func (l *Link) Close() error {
	l.stop()
	<-l.done
	_ = l.session.link.Close()
	return l.err
}
