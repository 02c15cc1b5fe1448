package client

import (
	"context"
	"errors"
	"fmt"
	"time"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/mux"
)

const (
	// maxClockOffset is where a slow clock starts to eat the token's lifetime.
	// A fast one is refused by the relay much earlier.
	maxClockOffset = 15 * time.Minute

	// minRenewalWait keeps a relay from making the client sign without pause.
	minRenewalWait = 100 * time.Millisecond

	// maxLinger bounds how long a link may drain, and so how many a relay can keep open.
	maxLinger = 10 * time.Minute

	// rebindWait keeps a key's 32 services within a relay's allowance of messages.
	rebindWait = 3 * time.Second
)

var errRelayDraining = errors.New("the relay is shutting down")

// An activeLink is the client's side of one link.
type activeLink struct {
	client   *Client
	audience identity.Address // of its tokens: relay or fleet
	relay    identity.Address
	fleet    identity.Address // zero unless the relay is a member of one
	proof    *tunnel.Proof    // nil with a bearer token
	link     *mux.Link

	online  map[string]string // URLs by service
	renewal <-chan time.Time

	// postponed has the services that the relay cannot take yet: true until their bind is sent again.
	postponed map[string]bool
	rebind    <-chan time.Time
}

// run binds the services and keeps the link. When it returns, the link may
// still be finishing requests, and the client can already open the next.
func (s *activeLink) run(ctx context.Context, bindDeadline <-chan struct{}) error {
	c := s.client
	err := s.serve(ctx, bindDeadline)
	for _, service := range c.options.Services {
		if url, ok := s.online[service.Name]; ok {
			c.options.OnEvent(Event{Kind: Offline, Service: service.Name, URL: url, Err: err})
		}
	}
	if len(s.online) == 0 && s.link.Streams() == 0 {
		_ = s.link.Close()
	}
	// A relay that drains says so itself, and needs the routes until its requests have arrived.
	if !errors.Is(err, errRelayDraining) {
		_ = s.link.Send(tunnel.Message{Type: tunnel.Draining})
	}
	c.links.Go(s.linger)
	return err
}

// linger waits for the relay to close the link, which it does after the last stream.
func (s *activeLink) linger() {
	defer context.AfterFunc(s.client.halted, func() { _ = s.link.Close() })()
	defer time.AfterFunc(maxLinger, func() { _ = s.link.Close() }).Stop()
	for range s.link.Messages() { // the link stalls unless they are taken
	}
}

func (s *activeLink) serve(ctx context.Context, bindDeadline <-chan struct{}) error {
	c := s.client
	for _, service := range c.options.Services {
		if c.wanted[service.Name] {
			s.bind(service.Name)
		}
	}
	for {
		if len(s.online)+len(s.postponed) == len(c.wanted) {
			bindDeadline, c.wasOnline, c.served = nil, true, true
		}
		var err error
		select {
		case raw, open := <-s.link.Messages():
			if !open {
				return c.explain(s.link.Err(), s.relay)
			}
			err = s.handle(raw)
		case <-s.renewal:
			err = s.renew()
		case <-s.rebind:
			s.bindPostponed()
		case <-bindDeadline:
			_ = s.link.Close()
			err = c.timedOut()
		case <-ctx.Done():
			return nil
		}
		if err != nil {
			return err
		}
	}
}

func (s *activeLink) bind(service string) {
	c := s.client
	_ = s.link.Send(tunnel.Message{
		Type: tunnel.Bind, Service: service, Kind: c.handler(service).Kind(),
		Instance: c.instance, Resume: c.wasOnline, Connections: true,
	}) // a failure ends the link
}

func (s *activeLink) bindPostponed() {
	s.rebind = nil
	for service, due := range s.postponed {
		if due {
			s.postponed[service] = false
			s.bind(service)
		}
	}
}

func (s *activeLink) handle(raw mux.Message) error {
	m, err := tunnel.Decode(raw)
	if err != nil {
		return err
	}
	switch m.Type {
	case tunnel.Fleet:
		s.learn(m.Fleet)
	case tunnel.Welcome:
		s.learn(m.Fleet)
		return s.planRenewal(m)
	case tunnel.Renewed:
		return s.planRenewal(m)
	case tunnel.Bound:
		return s.bound(m)
	case tunnel.Unbound:
		return s.unbound(m)
	case tunnel.Warning:
		if _, online := s.online[m.Service]; online {
			s.client.options.OnEvent(Event{Kind: Warning, Service: m.Service, URL: m.URL, Err: errors.New(m.Reason)})
		}
	case tunnel.Draining:
		return errRelayDraining
	}
	return nil
}

func (s *activeLink) planRenewal(m tunnel.Message) error {
	if s.proof == nil {
		return nil
	}
	if offset := s.client.clockOffset(m.Time); m.Type == tunnel.Welcome && offset.Abs() > maxClockOffset {
		return &ClockError{Ahead: offset}
	}
	left := min(time.Duration(m.ExpiresIn)*time.Millisecond, s.client.options.TokenTTL)
	s.renewal = time.After(max(left/2, minRenewalWait))
	return nil
}

func (s *activeLink) renew() error {
	token, err := s.mint()
	if err == nil {
		_ = s.link.Send(tunnel.Message{Type: tunnel.Renew, Token: token})
	}
	return err
}

func (s *activeLink) bound(m tunnel.Message) error {
	c := s.client
	if _, again := s.online[m.Service]; again || !c.wanted[m.Service] {
		return nil
	}
	// A relay ignores what it does not know, so its reply must repeat what was asked.
	if kind := c.handler(m.Service).Kind(); m.Kind != kind {
		return tunnel.Refuse(tunnel.CodeUnsupported, "the relay did not bind %s as a %s service", m.Service, kind)
	}
	online := Event{Kind: Online, Service: m.Service, URL: m.URL, Relay: c.at.url.String(), RelayAddress: s.audience}
	if m.Kind == tunnel.Private {
		online.URL, online.Address = "", c.options.Key.Address().String()
	}
	delete(s.postponed, m.Service)
	s.online[m.Service] = online.URL
	c.options.OnEvent(online)
	return nil
}

func (s *activeLink) unbound(m tunnel.Message) error {
	c := s.client
	if !c.wanted[m.Service] {
		return nil
	}
	refusal := &tunnel.Refusal{Code: m.Code, Reason: m.Reason}
	if m.Code != tunnel.CodeReplaced {
		err := fmt.Errorf("the relay refused the service %s: %w", m.Service, refusal)
		if _, online := s.online[m.Service]; online || m.Code != tunnel.CodeUnavailable {
			return err
		}
		return s.postpone(m.Service, err)
	}
	delete(s.postponed, m.Service)
	delete(c.wanted, m.Service)
	delete(s.online, m.Service)
	c.options.OnEvent(Event{Kind: Replaced, Service: m.Service, Err: refusal})
	if len(c.wanted) == 0 {
		return ErrReplaced
	}
	return nil
}

// postpone keeps the link for the other services. One that can carry none, such
// as a link that is closing, is given up, so that another relay gets its turn.
func (s *activeLink) postpone(service string, why error) error {
	_, warned := s.postponed[service]
	if s.postponed[service] = true; len(s.postponed) == len(s.client.wanted) {
		return why
	}
	if !warned {
		s.client.options.OnEvent(Event{Kind: Warning, Service: service, Err: fmt.Errorf("%w; retrying", why)})
	}
	if s.rebind == nil {
		s.rebind = time.After(rebindWait)
	}
	return nil
}
