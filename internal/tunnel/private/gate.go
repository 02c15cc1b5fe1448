package private

import (
	"context"
	"crypto/ed25519"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"slices"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/identity/keytls"
	"heavymeta.art/hvym/internal/netx/splice"
)

// maxHandshakes bounds a gate's streams that have not proved a listed key. It is
// more than one dialler's link can open.
const maxHandshakes = 512

// A Gate stands in front of one service, and lets the listed keys through.
type Gate struct {
	service        string
	listed         []identity.Address
	config         *tls.Config
	handshakeSlots chan struct{}
}

// NewGate returns the gate of key's service.
func NewGate(key identity.Key, service string, listed []identity.Address) (*Gate, error) {
	certificate, err := keytls.Certificate(key.Signer())
	if err != nil {
		return nil, err
	}
	// The key is checked after the handshake, where the dialler can be told why it is refused.
	config := keytls.Config(protocol, []tls.Certificate{certificate}, func(ed25519.PublicKey) error { return nil })
	return &Gate{service: service, listed: listed, config: config, handshakeSlots: make(chan struct{}, maxHandshakes)}, nil
}

// Serve carries stream to what dial returns, which it calls only once a listed
// key is proved. It returns an error if the dialler was turned away.
func (g *Gate) Serve(ctx context.Context, stream net.Conn, dial func(identity.Address) (net.Conn, error)) error {
	defer stream.Close()
	c := newConn(stream, tls.Server, g.config)
	peer, err := g.admit(ctx, c)
	if err != nil {
		return err
	}
	if service, err := dial(peer); err != nil {
		Refuse(c, ErrTargetDown)
	} else {
		_ = WriteStatus(c, StatusOK) // Join meets the same failure, and resets the service
		splice.Join(c, service)
	}
	return nil
}

func (g *Gate) admit(ctx context.Context, c *conn) (peer identity.Address, err error) {
	select {
	case g.handshakeSlots <- struct{}{}:
		defer func() { <-g.handshakeSlots }()
	default:
		return peer, errors.New("too many handshakes are under way")
	}
	if err := Within(ctx, c.Conn, HandshakeTimeout, c.secure.Handshake); err != nil {
		return peer, fmt.Errorf("its handshake failed: %w", err)
	}
	state := c.secure.ConnectionState()
	switch peer, err = identity.AddressFromPublicKey(keytls.PeerKey(state)); {
	case err != nil:
		Refuse(c, ErrNotListed)
		return peer, errors.New("it showed no Stellar key")
	case !slices.Contains(g.listed, peer):
		Refuse(c, ErrNotListed)
		return peer, fmt.Errorf("%s is not listed", peer)
	case state.ServerName != g.service:
		Refuse(c, ErrWrongService)
		return peer, fmt.Errorf("%s asked the relay for another service", peer)
	}
	return peer, nil
}
