// Package server assembles a complete relay: the core in tunnel/relay, with its store,
// access rules, certificates, names, fleet, metrics and bridges.
//
// Start at [Config], which lists the features, and [New]. assemble.go builds the parts in
// order, and each part has a file of its own. The packages below this one hold their logic.
package server

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"net"
	"net/url"
	"sync"
	"time"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/tunnel/relay"
)

// A Server is a relay with all its features.
type Server struct {
	life     *lifecycle
	grace    time.Duration
	listener net.Listener
	relay    *relay.Relay
	access   *accessControl
	closing  sync.Once
}

// New validates config, opens the sockets and stores, and starts the background work.
// Connections wait until Run. The caller must call Run or Close.
func New(config Config) (*Server, error) {
	if err := config.Validate(); err != nil {
		return nil, err
	}
	if config.Key.IsZero() || config.Address.Listen == "" || config.Address.domain() == "" || config.Store.Path == "" {
		return nil, errors.New("a relay needs a key, an address to listen on, a domain and a file for its store")
	}
	life := newLifecycle(cmp.Or(config.Log, slog.New(slog.DiscardHandler)), config.Advice.Hint)
	life.inherited = config.inherited
	s, err := assemble(life, config)
	if err != nil {
		life.close()
	}
	return s, err
}

// Address returns the address of the relay's key.
func (s *Server) Address() identity.Address { return s.relay.Address() }

// PublicURL returns where visitors find the relay. The caller must not change it.
func (s *Server) PublicURL() *url.URL { return s.relay.PublicURL() }

// Run serves until ctx ends, lets requests finish for Config.Grace, and closes the server.
// It returns an error only if serving fails.
func (s *Server) Run(ctx context.Context) error {
	defer s.Close()
	failed := make(chan error, 1)
	go func() { failed <- s.relay.Serve(s.listener) }()
	select {
	case err := <-failed:
		return err
	case <-ctx.Done():
	}
	s.life.log.Info("stopping", "grace", s.grace.String())
	grace, cancel := context.WithTimeout(s.life.ctx, s.grace)
	defer cancel()
	s.life.drain()
	if err := s.relay.Shutdown(grace); err != nil {
		s.life.log.Warn("the grace period ended; open connections were cut")
	}
	return nil
}

// Close cuts all connections, and releases what New opened. Further calls do nothing.
func (s *Server) Close() {
	s.closing.Do(func() {
		_ = s.relay.Close()
		s.life.close()
	})
}
