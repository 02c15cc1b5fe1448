package private

import (
	"context"
	"crypto/ed25519"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"strings"
	"time"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/identity/keytls"
	"heavymeta.art/hvym/internal/tunnel"
)

// A StreamOpener opens streams to a relay.
type StreamOpener interface {
	Open(tunnel.StreamHeader) (net.Conn, error)
}

// ParseRoute reads ADDRESS/SERVICE.
func ParseRoute(text string) (route tunnel.Route, err error) {
	address, service, ok := strings.Cut(strings.TrimSpace(text), "/")
	if !ok {
		return route, errors.New("write ADDRESS/SERVICE: the owner's G... address, a slash, and the service's name")
	}
	if route.Address, err = identity.ParseTypedAddress(address); err != nil {
		return route, err
	}
	route.Service = service
	return route, tunnel.CheckService(service)
}

// Dial connects key to a private service. The connection has CloseWrite, and
// reads io.EOF only if the service itself has ended it.
func Dial(ctx context.Context, link StreamOpener, key identity.Key, route tunnel.Route) (net.Conn, error) {
	certificate, err := keytls.Certificate(key.Signer())
	if err != nil {
		return nil, err
	}
	config := keytls.Config(protocol, []tls.Certificate{certificate}, func(peer ed25519.PublicKey) error {
		if !peer.Equal(route.Address.PublicKey()) {
			return ErrImpostor
		}
		return nil
	})
	config.ServerName = route.Service

	stream, err := link.Open(tunnel.StreamHeader{Kind: tunnel.Private, Address: route.Address, Service: route.Service})
	if err != nil {
		return nil, err
	}
	c := newConn(stream, tls.Client, config)
	if err := Within(ctx, stream, dialTimeout, c.handshake); err != nil {
		return nil, err
	}
	return c, nil
}

func (c *conn) handshake() error {
	if err := ReadStatus(c.Conn, RelayReasons); err != nil {
		return err
	}
	if err := c.secure.Handshake(); err != nil {
		return fmt.Errorf("securing the connection: %w", err)
	}
	return ReadStatus(c, gateReasons)
}

// Within runs step, and closes stream if it fails, takes longer than limit, or outlasts ctx.
func Within(ctx context.Context, stream net.Conn, limit time.Duration, step func() error) error {
	ctx, cancel := context.WithTimeoutCause(ctx, limit, fmt.Errorf("there was no answer within %v", limit))
	defer cancel()
	keep := context.AfterFunc(ctx, func() { _ = stream.Close() })
	err := step()
	if !keep() {
		err = context.Cause(ctx)
	}
	if err != nil {
		_ = stream.Close()
	}
	return err
}
