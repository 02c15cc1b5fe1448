package client

import (
	"bufio"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"

	"github.com/gorilla/websocket"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/mux"
	"heavymeta.art/hvym/internal/tunnel/roster"
	"heavymeta.art/hvym/internal/tunnel/wsconn"
)

const (
	// maxStreams is above what a relay opens by default, so that its limit is the one that counts.
	maxStreams = 4096

	// maxHandshakeReply bounds a relay's HTTP replies, headers included.
	maxHandshakeReply = 64 << 10
)

// attempt gets one link and keeps it. It returns why the link is of no more use.
func (c *Client) attempt(ctx context.Context) error {
	if err := c.locate(ctx); err != nil {
		return err
	}
	if speak := c.options.Protocol; speak != nil {
		return speak(ctx, c.newAttempt())
	}
	handshake, cancel := context.WithTimeout(ctx, c.options.HandshakeTimeout)
	defer cancel()
	s, err := c.connect(handshake)
	if err == nil && !s.fleet.IsZero() {
		// The welcome lists the fleet, and moving is cheapest before anything is bound.
		if err = s.awaitWelcome(handshake); err == nil {
			if err = c.reconsider(handshake, s); err != nil {
				_ = s.link.Close()
				return err
			}
		}
	}
	if err != nil {
		return c.orTimedOut(handshake, err)
	}
	return s.run(ctx, handshake.Done())
}

// orTimedOut names the cause of a failure that only followed from the handshake's deadline.
func (c *Client) orTimedOut(handshake context.Context, err error) error {
	if errors.Is(err, os.ErrDeadlineExceeded) || handshake.Err() != nil {
		return c.timedOut()
	}
	return err
}

func (c *Client) connect(ctx context.Context) (*session, error) {
	expected, firstUse, err := c.relayAddress(ctx)
	if err != nil {
		return nil, err
	}
	s := &session{client: c, audience: expected, relay: expected, online: map[string]string{}, postponed: map[string]bool{}}
	token, err := s.token(ctx)
	if err != nil {
		return nil, err
	}
	ws, membership, err := c.upgrade(ctx, token)
	if err != nil {
		return nil, c.explain(err, expected)
	}
	if fleet, member := c.membership(membership); fleet == s.relay || member == s.relay {
		s.fleet, s.relay = fleet, member
	}
	s.link, err = tunnel.ClientLink(ctx, ws, s.relay, s.proof, mux.Config{
		MaxOpen:   maxStreams,
		MaxAccept: maxStreams,
		OnStream:  c.serveStream,
		Silence:   c.options.Silence,
	})
	if err != nil {
		return nil, c.explain(err, expected)
	}
	if firstUse && c.options.Pins != nil {
		if err := c.options.Pins.SetPin(c.at.url.String(), expected); err != nil {
			_ = s.link.Close()
			return nil, setupError{err}
		}
		c.options.OnEvent(Event{Kind: Pinned, Address: expected.String()})
	}
	if c.last = s.relay; c.at.listed.IsZero() && c.at.located.IsZero() {
		c.proved[c.at.url] = expected
	}
	return s, nil
}

// relayAddress returns the address that the relay must prove: its own, or its fleet's.
func (c *Client) relayAddress(ctx context.Context) (address identity.Address, firstUse bool, err error) {
	if known := cmp.Or(c.at.listed, c.at.located, c.options.RelayAddress, c.proved[c.at.url]); !known.IsZero() {
		return known, false, nil
	}
	if c.options.Pins != nil {
		pinned, ok, err := c.options.Pins.Pin(c.at.url.String())
		if err != nil {
			return address, false, setupError{err}
		} else if ok {
			return pinned, false, nil
		}
	}
	fleet, relay, err := c.askAddress(ctx)
	return cmp.Or(fleet, relay), true, err
}

// askAddress reads the address that the relay states, and its fleet's if it has one. The handshake proves them.
func (c *Client) askAddress(ctx context.Context) (fleet, relay identity.Address, err error) {
	status, body, err := c.get(ctx, c.at.url, tunnel.InfoPath)
	if err != nil {
		return fleet, relay, c.unreachable(err)
	}
	var info tunnel.Info
	if status == http.StatusOK && json.Unmarshal(body, &info) == nil {
		if relay, err = identity.ParseAddress(info.ServerAddress); err == nil {
			if signer, member := c.membership(info.Membership); member == relay {
				fleet = signer
			}
			return fleet, relay, nil
		}
	}
	return fleet, relay, c.notARelay(tunnel.InfoPath, status)
}

// get fetches one of a relay's own pages. It may run beside other calls.
func (c *Client) get(ctx context.Context, relay RelayURL, path string) (status int, body []byte, err error) {
	conn, err := c.dial(ctx, relay)
	if err != nil {
		return 0, nil, err
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()

	req := &http.Request{Method: http.MethodGet, URL: relay.at("http", path), Close: true}
	if err := req.Write(conn); err != nil {
		return 0, nil, err
	}
	resp, err := http.ReadResponse(bufio.NewReader(io.LimitReader(conn, maxHandshakeReply)), req)
	if err != nil {
		return 0, nil, err
	}
	defer resp.Body.Close()
	if body, err = io.ReadAll(resp.Body); err != nil && resp.ContentLength < maxHandshakeReply {
		return 0, nil, err
	}
	return resp.StatusCode, body, nil
}

// upgrade opens the WebSocket of a native link.
func (c *Client) upgrade(ctx context.Context, token string) (ws *websocket.Conn, membership string, err error) {
	ws, reply, err := c.openWebSocket(ctx, []string{tunnel.Subprotocol}, http.Header{"Authorization": {"Bearer " + token}})
	if err == nil && ws.Subprotocol() != tunnel.Subprotocol {
		_ = ws.Close()
		return nil, "", setupError{fmt.Errorf("the relay at %s %w, %s", c.at.url, ErrNotNative, tunnel.Subprotocol)}
	}
	return ws, reply.Get(roster.Header), err
}

func (c *Client) openWebSocket(ctx context.Context, subprotocols []string, header http.Header) (*websocket.Conn, http.Header, error) {
	conn, err := c.dial(ctx, c.at.url)
	if err != nil {
		return nil, nil, c.unreachable(err)
	}
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	limited := &limitedHandshake{Conn: conn, left: maxHandshakeReply}
	dialed := func(context.Context, string, string) (net.Conn, error) { return limited, nil }
	dialer := websocket.Dialer{
		NetDialContext:    dialed,
		NetDialTLSContext: dialed,
		Subprotocols:      subprotocols,
		ReadBufferSize:    wsconn.ReadBufferSize,
		WriteBufferSize:   wsconn.WriteBufferSize,
		WriteBufferPool:   wsconn.WriteBuffers,
	}
	ws, resp, err := dialer.DialContext(ctx, c.at.url.at("ws", tunnel.ConnectPath).String(), header)
	if resp == nil {
		return nil, nil, c.unreachable(err)
	}
	defer resp.Body.Close()
	if err != nil {
		return nil, nil, c.refusal(resp)
	}
	limited.lifted = true
	return ws, resp.Header, nil
}

// limitedHandshake bounds the reply to the upgrade, which gorilla reads without a limit.
type limitedHandshake struct {
	net.Conn
	left   int
	lifted bool
}

func (l *limitedHandshake) Read(p []byte) (int, error) {
	if l.lifted {
		return l.Conn.Read(p)
	}
	if l.left <= 0 {
		return 0, errors.New("its reply is too long")
	}
	n, err := l.Conn.Read(p)
	l.left -= n
	return n, err
}
