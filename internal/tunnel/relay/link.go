package relay

import (
	"bytes"
	"context"
	"errors"
	"log/slog"
	"maps"
	"math"
	"net/netip"
	"slices"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/mux"
)

// A client binds its services once and renews rarely. Each of these messages
// can cost a signature check or a port, so a link that sends more is closed.
const (
	messagesPerSecond = 20
	messageBurst      = 200

	// maxClientStreams bounds the streams that a client opens, such as for management calls.
	maxClientStreams  = 256
	maxSiblingStreams = 4096
)

// A clientLink is the relay's side of one client's link.
type clientLink struct {
	relay            *Relay
	link             *mux.Link
	secret           *tunnel.LinkSecret // nil unless the link can resume
	log              *slog.Logger
	client           *Client
	registered       chan struct{} // closed once the client is registered
	finished         chan struct{}
	allowance, calls *rate.Limiter

	// Only run and what it calls use these.
	expires   time.Time
	expiry    *time.Timer
	suspended bool

	warnings warnings

	mu       sync.Mutex
	bound    map[string]*linkBackend // by service
	draining bool
}

func newClientLink(r *Relay, granted Grant, source netip.Addr, began time.Time) *clientLink {
	return &clientLink{
		relay:      r,
		log:        r.log.With("address", granted.Address, "source", source),
		client:     &Client{Grant: granted, Source: source, Protocol: tunnel.Subprotocol, Began: began},
		registered: make(chan struct{}),
		finished:   make(chan struct{}),
		allowance:  rate.NewLimiter(messagesPerSecond, messageBurst+r.options.Limits.ServicesPerKey),
		calls:      rate.NewLimiter(messagesPerSecond, messageBurst),
		expires:    granted.Expires,
		bound:      map[string]*linkBackend{},
	}
}

// run serves the link until it ends.
func (s *clientLink) run() {
	defer close(s.finished)
	if refusal := s.relay.Register(s.client, s); refusal != nil {
		s.link.CloseWith(refusal.Code, refusal.Reason)
		return
	}
	defer s.client.Unregister()
	close(s.registered)
	s.expiry = time.AfterFunc(math.MaxInt64, func() { s.link.CloseWith(tunnel.CodeExpired, "the token has expired") })
	defer s.expiry.Stop()

	s.log.Debug("link opened")
	s.confirm(tunnel.Welcome)
	refusal := s.receive()
	_, deliberate := errors.AsType[*mux.CloseError](s.link.Err())
	s.releaseAll(refusal == nil && !deliberate)
	if refusal != nil {
		s.link.CloseWith(refusal.Code, refusal.Reason)
	}
	level := slog.LevelInfo
	if g := s.client.Grant; len(g.Services) == 0 && !g.Sibling && errors.Is(s.link.Err(), mux.ErrLost) {
		level = slog.LevelDebug // a command hangs up once it has its answer
	}
	s.log.Log(context.Background(), level, "link closed", "reason", s.link.Err())
}

// receive handles messages until the link ends, or until one must end it.
func (s *clientLink) receive() *tunnel.Refusal {
	for {
		var raw mux.Message
		select {
		case raw = <-s.link.Messages():
		case <-s.link.Changes():
			s.logSuspension()
			continue
		case <-s.link.Done():
		}
		if s.link.Err() != nil {
			return nil // a link that has ended needs no refusal
		}
		if !s.allowance.Allow() {
			return tunnel.Refuse(tunnel.CodeLimit, "too many control messages")
		}
		m, err := tunnel.Decode(raw)
		if err != nil {
			return tunnel.Refuse(tunnel.CodeProtocol, "%v", err)
		}
		switch m.Type {
		case tunnel.Bind:
			if bound := s.answerBind(m); bound != nil {
				s.refreshWarnings(bound)
			}
		case tunnel.Unbind:
			s.unbind(m.Service)
		case tunnel.Renew:
			if refusal := s.renew(m.Token); refusal != nil {
				return refusal
			}
		case tunnel.Draining:
			s.link.StopResuming()
			if s.releaseAll(false) {
				go s.Drain(context.Background())
			}
		}
	}
}

// serveStream hands on a stream that the client opened.
func (s *clientLink) serveStream(stream *mux.Stream) {
	defer stream.Close()
	select {
	case <-s.registered:
	case <-stream.Context().Done():
		return
	}
	header, err := tunnel.ReadStreamHeader(stream)
	handler := s.relay.streams[header.Kind]
	if err == nil && handler != nil && (header.Kind != tunnel.Manage || s.calls.Wait(stream.Context()) == nil) {
		handler(stream, header, s.client)
	}
}

// confirm tells the client how long its grant lasts, and ends the link then.
func (s *clientLink) confirm(kind string) {
	m := tunnel.Message{Type: kind, Time: time.Now().Unix(), Changes: kind == tunnel.Welcome}
	if fleet := s.relay.options.Fleet; fleet != nil && kind == tunnel.Welcome {
		m.Fleet = fleet.List()
	}
	s.expiry.Stop()
	if !s.expires.IsZero() {
		left := time.Until(s.expires)
		s.expiry.Reset(left)
		m.ExpiresIn = max(1, left.Milliseconds())
	}
	_ = s.link.Send(m)
}

func (s *clientLink) renew(token string) *tunnel.Refusal {
	next, refusal := s.relay.admit(token, "")
	switch first := s.client.Grant; {
	case refusal != nil:
		return refusal
	case !first.Proven():
		return tunnel.Refuse(tunnel.CodeProof, "a link that a bearer token opened cannot be renewed")
	case next.Address != first.Address || next.Signer != first.Signer || next.Guest != first.Guest || !bytes.Equal(next.proofKey, first.proofKey):
		return tunnel.Refuse(tunnel.CodeProof, "a renewal must keep the link's key and connection key")
	case len(first.Services) == 0 && len(next.Services) > 0, !s.bindsOnly(next.Services): // limits and kicks tell links apart by the first
		return tunnel.Refuse(tunnel.CodeProof, "a renewal must name the link's bound services, and cannot give services to a link that had none")
	}
	s.client.services = next.Services
	s.expires = next.Expires
	s.confirm(tunnel.Renewed)
	return nil
}

// answerBind returns the new binding, or nil if it was refused.
func (s *clientLink) answerBind(m tunnel.Message) *Binding {
	// The lock also keeps this answer ahead of the news that the route was taken.
	s.mu.Lock()
	defer s.mu.Unlock()
	url, refusal := s.bind(m)
	if refusal != nil {
		_ = s.link.Send(tunnel.Message{Type: tunnel.Unbound, Service: m.Service, Code: refusal.Code, Reason: refusal.Reason})
		return nil
	}
	s.log.Info("tunnel online", "service", m.Service, "url", url)
	_ = s.link.Send(tunnel.Message{Type: tunnel.Bound, Service: m.Service, Kind: m.Kind, URL: url})
	return s.bound[m.Service].binding
}

func (s *clientLink) bind(m tunnel.Message) (string, *tunnel.Refusal) {
	if s.draining {
		return "", tunnel.Refuse(tunnel.CodeUnavailable, "the link is closing")
	}
	backend := newLinkBackend(s, m.Service)
	backend.binding = &Binding{
		Service: m.Service, Kind: m.Kind, Backend: backend, Instance: m.Instance, Resume: m.Resume, Connections: m.Connections,
		Replaced: func() { s.lose(backend) }, EndIfSuspended: s.endIfSuspended,
	}
	url, refusal := s.client.Bind(backend.binding)
	if refusal == nil {
		if old := s.bound[m.Service]; old != nil {
			old.Close()
		}
		s.bound[m.Service] = backend
		if m.Kind == tunnel.TCP { // its port closes with the link, and visitors would be refused instead of waiting
			s.link.SetIdleWindow(s.relay.options.Limits.ReconnectWait)
		}
	}
	return url, refusal
}

// unbind takes one route offline. Requests in progress go on.
func (s *clientLink) unbind(service string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if backend := s.bound[service]; backend != nil {
		delete(s.bound, service)
		s.client.Unbind(backend.binding, false)
		backend.Close()
	}
}

// bindsOnly reports whether each of the link's routes is for one of services.
func (s *clientLink) bindsOnly(services []string) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return !slices.ContainsFunc(slices.Collect(maps.Keys(s.bound)), func(bound string) bool { return !slices.Contains(services, bound) })
}

// lose tells the client that another has taken a service's route. Requests in progress go on.
func (s *clientLink) lose(backend *linkBackend) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if service := backend.service; s.bound[service] == backend {
		delete(s.bound, service)
		backend.Close()
		_ = s.link.Send(tunnel.Message{Type: tunnel.Unbound, Service: service, Code: tunnel.CodeReplaced, Reason: "a newer client took this route over"})
		if len(s.bound) == 0 {
			s.link.StopResuming() // so that a crashed client's visitors do not wait once it has been started again
		}
	}
}

// releaseAll takes the link's routes offline for good. It reports whether this call was the first.
func (s *clientLink) releaseAll(returning bool) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, backend := range s.bound {
		s.client.Unbind(backend.binding, returning)
		backend.Close()
	}
	clear(s.bound)
	first := !s.draining
	s.draining = true
	return first
}

func (s *clientLink) Warn() {
	s.link.StopResuming()
	_ = s.link.Send(tunnel.Message{Type: tunnel.Draining})
}

func (s *clientLink) Drain(ctx context.Context) {
	s.releaseAll(false)
	s.link.StopOpening()
	idle := s.link.Idle()
	if s.client.Grant.Sibling {
		idle = nil // only the end that opens streams knows when there will be no more
	}
	select {
	case <-idle:
		s.link.CloseWith(tunnel.CodeDone, "the relay has closed the link")
	case <-s.link.Done():
	case <-ctx.Done():
	}
}

func (s *clientLink) End(why *tunnel.Refusal) {
	if why != nil {
		s.link.CloseWith(why.Code, why.Reason)
	}
	_ = s.link.Close()
	<-s.finished
}
