package client

import (
	"context"
	"errors"
	"net/http"
	"slices"
	"sync/atomic"
	"time"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/mux"
	"heavymeta.art/hvym/internal/tunnel/roster"
)

const (
	// attachTimeout is shorter than that of a first handshake: while a network is changing, a fresh attempt is quicker than a stuck one.
	attachTimeout = 4 * time.Second
	// A suspended link gives way to another relay after this many failures, or one that took attachTimeout.
	failuresBeforeMoving = 3
)

var errOtherMember = errors.New("another member of the fleet answered")

// A redialer gives one resumable link its further connections. It runs beside
// Run, so it has a Client of its own, which only dials the link's relay.
type redialer struct {
	*Client
	relay  identity.Address
	proof  *tunnel.Proof
	token  func() (string, error)
	secret atomic.Pointer[tunnel.LinkSecret]

	alternatives atomic.Pointer[[]RelayURL] // where the client could go instead
	failures     int                        // in a row, of the main lane
}

func (active *activeLink) newRedialer() *redialer {
	c := active.client
	d := &redialer{Client: &Client{options: c.options, at: c.at}, relay: active.relay, proof: active.proof, token: active.mint}
	if bearer := c.options.Token; bearer != "" {
		d.token = func() (string, error) { return bearer, nil }
	}
	d.setAlternatives(c)
	return d
}

// setAlternatives notes the other relays that c knows of.
func (d *redialer) setAlternatives(c *Client) {
	others := slices.DeleteFunc(c.options.relays(), func(r RelayURL) bool { return r == d.at.url || !r.lookup.IsZero() })
	for _, member := range c.fleet.members {
		if url, _ := ParseRelayURL(member.URL); member.Address != d.relay && c.mayMoveTo(member) {
			others = append(others, url)
		}
	}
	d.alternatives.Store(&others)
}

// connectLane is mux.Config.Dial.
func (d *redialer) connectLane(ctx context.Context, link *mux.Link, lane int) error {
	started := time.Now()
	err := d.attach(ctx, link, lane)
	if lane != 0 {
		return err // if the link is gone, its main lane finds out
	}
	if d.failures++; err == nil || ctx.Err() != nil { // the latter if a silent connection has recovered
		d.failures = 0
		return err
	}
	// The tunnel should not stay offline for its streams' sake while another relay could serve it.
	// The network may have returned just before that relay answered, hence the last attempt.
	persistent := d.failures >= failuresBeforeMoving || time.Since(started) >= attachTimeout
	if !isHopeless(err) && persistent && d.hasAlternative(ctx) {
		if err = d.attach(ctx, link, lane); err == nil || ctx.Err() != nil {
			d.failures = 0
			return err
		}
		link.Abandon(mux.ErrLost)
	} else if isHopeless(err) {
		link.Abandon(mux.ErrLost) // the attempt at a new link reports any refusal
	}
	return err
}

// isHopeless reports whether the relay has answered that the link cannot go on.
func isHopeless(err error) bool {
	if refusal, ok := errors.AsType[*tunnel.Refusal](err); ok {
		return refusal.Code != tunnel.CodeUnavailable && refusal.Code != tunnel.CodeLimit
	}
	return errors.Is(err, tunnel.ErrUnknownLink) || errors.Is(err, tunnel.ErrImpostor)
}

func (d *redialer) attach(ctx context.Context, link *mux.Link, lane int) error {
	ctx, cancel := context.WithTimeout(ctx, min(d.options.HandshakeTimeout, attachTimeout+8*link.RoundTrip()))
	defer cancel()
	secret := d.secret.Load()
	if secret == nil { // the first connection was lost before its handshake had returned
		return tunnel.ErrUnknownLink
	}
	token, err := d.token()
	if err != nil {
		return err
	}
	ws, answer, err := d.requestUpgrade(ctx, []string{tunnel.Subprotocol}, http.Header{"Authorization": {"Bearer " + token}, tunnel.AttachHeader: {"1"}})
	switch refusal := answer.refusal(); {
	case err != nil:
		return err
	case ws == nil && refusal != nil && (refusal.Address == d.relay.String() || len(*d.alternatives.Load()) == 0):
		return refusal
	case ws == nil:
		return errors.New(d.describe(answer))
	}
	if _, member := d.membership(answer.header.Get(roster.Header)); !member.IsZero() && member != d.relay {
		_ = ws.Close()
		return errOtherMember // a load balancer may choose better next time
	}
	return tunnel.ClientAttach(ctx, ws, d.relay, d.proof, link, secret, lane)
}

// hasAlternative reports whether another relay answers, or whether the registry has sent this one's clients elsewhere.
func (d *redialer) hasAlternative(ctx context.Context) bool {
	ctx, cancel := context.WithTimeout(ctx, probeTimeout)
	defer cancel()
	others := *d.alternatives.Load()
	answers := make(chan bool, len(others)+1)
	for _, relay := range others {
		go func() {
			answer, err := d.get(ctx, relay, "/health")
			answers <- err == nil && answer.status == http.StatusOK
		}()
	}
	go func() {
		moved := false
		if listed := d.at.given.lookup; !listed.IsZero() {
			url, _, err := d.options.Locate(ctx, listed)
			moved = err == nil && url != d.at.url
		}
		answers <- moved
	}()
	for range cap(answers) {
		if <-answers {
			return true
		}
	}
	return false
}

// reportSuspension tells of the link's services going offline with its connection, and coming back.
func (active *activeLink) reportSuspension() {
	_, cause := active.link.Suspension()
	if (cause != nil) == active.suspended || active.link.Err() != nil {
		return
	}
	options := &active.client.options
	active.suspended = cause != nil
	for _, service := range active.client.wanted {
		switch url, online := active.online[service.Name]; {
		case online && active.suspended:
			options.OnEvent(Event{Kind: Offline, Service: service.Name, URL: url, Err: cause})
		case online:
			options.OnEvent(active.onlineEvent(service))
		}
	}
	if active.suspended && len(active.online) > 0 && active.link.Streams() > 0 {
		options.OnEvent(Event{Kind: Retrying, Err: cause})
	}
}
