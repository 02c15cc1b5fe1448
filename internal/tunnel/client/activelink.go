package client

import (
	"context"
	"errors"
	"fmt"
	"time"

	"golang.org/x/time/rate"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/mux"
)

const (
	// maxClockOffset is how far this machine's clock may lag before its tokens expire too early.
	// A clock that is ahead is refused by the relay much earlier.
	maxClockOffset = 15 * time.Minute

	// minRenewalWait is the shortest time between renewals, however short a lifetime the relay grants.
	minRenewalWait = 100 * time.Millisecond

	// maxDrainTime bounds how long a link may drain, and so how many a relay can keep open.
	maxDrainTime = 10 * time.Minute

	// rebindWait is the wait before a postponed bind is sent again. It keeps
	// a key's 32 services within a relay's rate limit for messages.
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

	redialer  *redialer
	suspended bool // the services have been reported offline, while the link may yet resume

	online  map[string]string // URLs by service
	renewal <-chan time.Time

	// postponed has the services that the relay cannot take yet: true until their bind is sent again.
	postponed map[string]bool
	rebind    <-chan time.Time

	unanswered map[string]int  // binds by service; only the answer to the last counts
	changes    <-chan struct{} // nil until the welcome
	canChange  bool
	changeRate *rate.Limiter
}

// run binds the services and keeps the link. When it returns, the link may
// still be finishing requests, and the client can already open the next.
func (active *activeLink) run(ctx context.Context, bindDeadline <-chan struct{}) error {
	c := active.client
	c.current.Store(active.link)
	err := active.serve(ctx, bindDeadline)
	c.current.Store(nil)
	c.services.fixed.Store(false)
	active.link.StopResuming()
	for _, service := range c.wanted {
		if url, ok := active.online[service.Name]; ok && !active.suspended {
			c.options.OnEvent(Event{Kind: Offline, Service: service.Name, URL: url, Err: err})
		}
	}
	if len(active.online) == 0 && active.link.Streams() == 0 {
		_ = active.link.Close()
	}
	// A relay that drains says so itself, and needs the routes until its requests have arrived.
	if !errors.Is(err, errRelayDraining) {
		_ = active.link.Send(tunnel.Message{Type: tunnel.Draining})
	}
	c.links.Go(active.awaitDrained)
	return err
}

// awaitDrained waits for the relay to close the link, which it does after the last stream.
func (active *activeLink) awaitDrained() {
	defer context.AfterFunc(active.client.halted, func() { _ = active.link.Close() })()
	defer time.AfterFunc(maxDrainTime, func() { _ = active.link.Close() }).Stop()
	for range active.link.Messages() { // the link stalls unless they are taken
	}
}

func (active *activeLink) serve(ctx context.Context, bindDeadline <-chan struct{}) error {
	c := active.client
	active.unanswered, active.changeRate = map[string]int{}, rate.NewLimiter(changesPerSecond, changeBurst)
	for _, service := range c.wanted {
		active.bind(service)
	}
	for {
		if len(active.online)+len(active.postponed) == len(c.wanted) {
			bindDeadline, c.wasOnline, c.attemptOnline = nil, true, true
		}
		var err error
		select {
		case raw, open := <-active.link.Messages():
			if !open {
				return c.explainError(active.link.Err(), active.relay)
			}
			err = active.handle(raw)
		case <-active.link.Changes():
			active.reportSuspension()
		case <-active.changes:
			err = active.applyChanges(ctx)
		case <-active.renewal:
			err = active.renew()
		case <-active.rebind:
			active.bindPostponed()
		case <-bindDeadline:
			_ = active.link.Close()
			err = c.timedOut()
		case <-ctx.Done():
			return nil
		}
		if err != nil {
			return err
		}
	}
}

func (active *activeLink) bind(s *runningService) {
	c := active.client
	active.unanswered[s.Name]++
	_ = active.link.Send(tunnel.Message{
		Type: tunnel.Bind, Service: s.Name, Kind: s.handler.Kind(),
		Instance: c.instance, Resume: c.wasOnline && !s.isNew, Connections: true,
	}) // a failure ends the link
}

func (active *activeLink) bindPostponed() {
	active.rebind = nil
	for service, due := range active.postponed {
		if due {
			active.postponed[service] = false
			active.bind(active.client.wantedService(service))
		}
	}
}

func (active *activeLink) handle(raw mux.Message) error {
	m, err := tunnel.Decode(raw)
	if err != nil {
		return err
	}
	switch m.Type {
	case tunnel.Fleet:
		active.updateFleet(m.Fleet)
	case tunnel.Welcome:
		// A link that opened with no service cannot gain one, but a new link then disturbs nothing.
		c := active.client
		active.changes, active.canChange = c.services.changed, m.Changes && len(c.wanted) > 0
		c.services.fixed.Store(!m.Changes)
		active.updateFleet(m.Fleet)
		return active.planRenewal(m)
	case tunnel.Renewed:
		return active.planRenewal(m)
	case tunnel.Bound:
		return active.bound(m)
	case tunnel.Unbound:
		return active.unbound(m)
	case tunnel.Warning:
		if _, online := active.online[m.Service]; online {
			active.client.options.OnEvent(Event{Kind: Warning, Service: m.Service, URL: m.URL, Err: errors.New(m.Reason)})
		}
	case tunnel.Draining:
		return errRelayDraining
	}
	return nil
}

func (active *activeLink) planRenewal(m tunnel.Message) error {
	if active.proof == nil {
		return nil
	}
	if offset := active.client.clockOffset(m.Time); m.Type == tunnel.Welcome && offset.Abs() > maxClockOffset {
		return &ClockError{Ahead: offset}
	}
	left := min(time.Duration(m.ExpiresIn)*time.Millisecond, active.client.options.TokenTTL)
	active.renewal = time.After(max(left/2, minRenewalWait))
	return nil
}

func (active *activeLink) renew() error {
	token, err := active.mint()
	if err == nil {
		_ = active.link.Send(tunnel.Message{Type: tunnel.Renew, Token: token})
	}
	return err
}

// answered returns the service that a bound or unbound is about, or nil if it has since been removed or bound again.
func (active *activeLink) answered(service string) *runningService {
	if active.unanswered[service]--; active.unanswered[service] > 0 {
		return nil
	}
	delete(active.unanswered, service)
	return active.client.wantedService(service)
}

func (active *activeLink) bound(m tunnel.Message) error {
	c, s := active.client, active.answered(m.Service)
	if _, again := active.online[m.Service]; again || s == nil {
		return nil
	}
	// A relay ignores what it does not know, so its reply must repeat what was asked.
	if kind := s.handler.Kind(); m.Kind != kind {
		return tunnel.Refuse(tunnel.CodeUnsupported, "the relay did not bind %s as a %s service", m.Service, kind)
	}
	s.isNew = false
	delete(active.postponed, m.Service)
	active.online[m.Service] = m.URL
	if m.Kind == tunnel.Private {
		active.online[m.Service] = ""
	}
	c.options.OnEvent(active.onlineEvent(s))
	return nil
}

func (active *activeLink) onlineEvent(s *runningService) Event {
	c := active.client
	e := Event{Kind: Online, Service: s.Name, URL: active.online[s.Name], Relay: c.at.url.String(), RelayAddress: active.audience}
	if s.handler.Kind() == tunnel.Private {
		e.Address = c.options.Key.Address().String()
	}
	return e
}

func (active *activeLink) unbound(m tunnel.Message) error {
	c, s := active.client, active.answered(m.Service)
	if s == nil {
		return nil
	}
	refusal := &tunnel.Refusal{Code: m.Code, Reason: m.Reason}
	if s.isNew && m.Code != tunnel.CodeUnavailable {
		active.dropRefused(s, refusal)
		return nil
	}
	if m.Code != tunnel.CodeReplaced {
		err := fmt.Errorf("the relay refused the service %s: %w", m.Service, refusal)
		if _, online := active.online[m.Service]; online || m.Code != tunnel.CodeUnavailable {
			return err
		}
		return active.postpone(m.Service, err)
	}
	delete(active.postponed, m.Service)
	c.drop(s)
	delete(active.online, m.Service)
	c.options.OnEvent(Event{Kind: Replaced, Service: m.Service, Err: refusal})
	if len(c.wanted) == 0 {
		return ErrReplaced
	}
	return nil
}

// postpone binds service again later, and keeps the link for the others. A link that can carry none, such
// as a link that is closing, is given up, so that another relay gets its turn.
func (active *activeLink) postpone(service string, why error) error {
	_, warned := active.postponed[service]
	if active.postponed[service] = true; len(active.postponed) == len(active.client.wanted) {
		return why
	}
	if !warned {
		active.client.options.OnEvent(Event{Kind: Warning, Service: service, Err: fmt.Errorf("%w; retrying", why)})
	}
	if active.rebind == nil {
		active.rebind = time.After(rebindWait)
	}
	return nil
}
