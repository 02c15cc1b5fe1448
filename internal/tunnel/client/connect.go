package client

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"os"

	"github.com/gorilla/websocket"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/mux"
	"heavymeta.art/hvym/internal/tunnel/roster"
)

const (
	// maxStreams is above what a relay opens by default, so that its limit is the one that counts.
	maxStreams = 4096

	// maxHandshakeReply bounds a relay's HTTP replies, headers included.
	maxHandshakeReply = 64 << 10
)

// attempt gets one link and keeps it. It returns why the link is of no more use.
func (c *Client) attempt(ctx context.Context) error {
	c.adoptChanges()
	if err := c.locate(ctx); err != nil {
		return err
	}
	if speak := c.options.Protocol; speak != nil {
		return speak(ctx, c.newAttempt())
	}
	handshake, cancel := context.WithTimeout(ctx, c.options.HandshakeTimeout)
	defer cancel()
	active, err := c.connect(handshake)
	if err == nil && !active.fleet.IsZero() {
		// The welcome lists the fleet, and moving is cheapest before anything is bound.
		if err = active.awaitWelcome(handshake); err == nil {
			if err = c.moveIfBetter(handshake, active); err != nil {
				_ = active.link.Close()
				return err
			}
		}
	}
	if err != nil {
		return c.orTimedOut(handshake, err)
	}
	return active.run(ctx, handshake.Done())
}

// orTimedOut names the cause of a failure that only followed from the handshake's deadline.
func (c *Client) orTimedOut(handshake context.Context, err error) error {
	if errors.Is(err, os.ErrDeadlineExceeded) || handshake.Err() != nil {
		return c.timedOut()
	}
	return err
}

func (c *Client) connect(ctx context.Context) (*activeLink, error) {
	expected, firstUse, err := c.relayAddress(ctx)
	if err != nil {
		return nil, err
	}
	active := &activeLink{client: c, audience: expected, relay: expected, online: map[string]string{}, postponed: map[string]bool{}}
	token, err := active.token(ctx)
	if err != nil {
		return nil, err
	}
	ws, membership, err := c.upgrade(ctx, token)
	if err != nil {
		return nil, c.explainError(err, expected)
	}
	if fleet, member := c.membership(membership); fleet == active.relay || member == active.relay {
		active.fleet, active.relay = fleet, member
	}
	active.redialer = active.newRedialer()
	var secret *tunnel.LinkSecret
	active.link, secret, err = tunnel.ClientLink(ctx, ws, active.relay, active.proof, mux.Config{
		MaxOpen:   maxStreams,
		MaxAccept: maxStreams,
		OnStream:  c.serveStream,
		Silence:   c.options.Silence,

		ResumeWindow: c.options.ResumeWindow,
		Dial:         active.redialer.connectLane,
	})
	if err != nil {
		return nil, c.explainError(err, expected)
	}
	active.redialer.secret.Store(secret)
	if firstUse && c.options.Pins != nil {
		if err := c.options.Pins.SetPin(c.at.url.String(), expected); err != nil {
			_ = active.link.Close()
			return nil, setupError{err}
		}
		c.options.OnEvent(Event{Kind: Pinned, Address: expected.String()})
	}
	if c.last = active.relay; c.at.listed.IsZero() && c.at.located.IsZero() {
		c.proved[c.at.url] = expected
	}
	return active, nil
}

// relayAddress returns the address that the relay must prove: its own, or its fleet's.
func (c *Client) relayAddress(ctx context.Context) (address identity.Address, firstUse bool, err error) {
	if address, err = c.knownAddress(); err != nil || !address.IsZero() {
		return address, false, err
	}
	fleet, relay, err := c.askAddress(ctx)
	return cmp.Or(fleet, relay), true, err
}

// knownAddress returns the zero address on first use.
func (c *Client) knownAddress() (identity.Address, error) {
	known := cmp.Or(c.at.listed, c.at.located, c.options.RelayAddress, c.proved[c.at.url])
	if !known.IsZero() || c.options.Pins == nil {
		return known, nil
	}
	pinned, ok, err := c.options.Pins.Pin(c.at.url.String())
	if err != nil {
		return known, setupError{err}
	} else if !ok {
		return known, nil
	}
	return pinned, nil
}

// isKnown reports whether a relay is expected at c.at, so that the URL is unlikely to be a mistake.
func (c *Client) isKnown() bool {
	address, _ := c.knownAddress()
	return !address.IsZero()
}

// askAddress reads the address that the relay states, and its fleet's if it has one. The handshake proves them.
func (c *Client) askAddress(ctx context.Context) (fleet, relay identity.Address, err error) {
	answer, err := c.get(ctx, c.at.url, tunnel.InfoPath)
	if err != nil {
		return fleet, relay, c.explainNoReply(ctx, err)
	}
	info, ok := answer.info()
	if relay, err = identity.ParseAddress(info.ServerAddress); !ok || err != nil {
		return fleet, relay, c.explainReply(ctx, answer)
	}
	if signer, member := c.membership(info.Membership); member == relay {
		fleet = signer
	}
	return fleet, relay, nil
}

// upgrade opens the WebSocket of a native link.
func (c *Client) upgrade(ctx context.Context, token string) (ws *websocket.Conn, membership string, err error) {
	ws, header, err := c.openWebSocket(ctx, []string{tunnel.Subprotocol}, http.Header{"Authorization": {"Bearer " + token}})
	if err == nil && ws.Subprotocol() != tunnel.Subprotocol {
		_ = ws.Close()
		return nil, "", c.explainNoSubprotocol(ctx)
	}
	return ws, header.Get(roster.Header), err
}

func (c *Client) openWebSocket(ctx context.Context, subprotocols []string, header http.Header) (*websocket.Conn, http.Header, error) {
	ws, answer, err := c.requestUpgrade(ctx, subprotocols, header)
	switch {
	case err != nil:
		return nil, nil, c.explainNoReply(ctx, err)
	case ws == nil:
		return nil, nil, c.explainNoUpgrade(ctx, answer, len(subprotocols) > 0)
	}
	return ws, answer.header, nil
}
