// Package tunnlerclient lets hvym's client connect to a Python Tunnler relay. Start at [ClientProtocol].
//
// client.go authenticates, link.go keeps the connection, receive.go reads its messages, and http.go converts
// between those and HTTP.
package tunnlerclient

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"unicode/utf8"

	"github.com/gorilla/websocket"

	"heavymeta.art/hvym/internal/bridge/tunnler"
	"heavymeta.art/hvym/internal/jwt"
	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/client"
)

// codeAuthFailed is the code of every permanent refusal, since the protocol gives no finer cause.
const codeAuthFailed = "auth_failed"

// ClientProtocol returns the Tunnler protocol for a client, whose options need a Key, a RelayAddress and one HTTP
// service. If encrypt is set, messages are encrypted whenever the relay offers that.
func ClientProtocol(encrypt bool) client.Protocol {
	return func(ctx context.Context, attempt *client.Attempt) error {
		l := newLink(attempt)
		if err := attempt.Open(ctx, l.authenticate); err != nil {
			return err
		}
		if l.sealed = encrypt && l.authOK.EncryptionAvailable; encrypt && !l.sealed {
			l.warn(errors.New("the relay offers no encryption, so only wss protects this link"))
		}
		return l.run(ctx)
	}
}

// authenticate answers the relay's challenge.
func (l *link) authenticate(ws *websocket.Conn) error {
	options := l.attempt.Options
	key, err := options.Key.TunnelKey(options.RelayAddress)
	if err != nil {
		return err
	}
	l.conn = &tunnler.Conn{WS: ws, Key: &key, ReadLimit: readLimit, WriteLimit: tunnler.MaxToRelay}
	challenge, err := l.expect(tunnler.TypeAuthChallenge)
	if err != nil {
		return err
	}
	if challenge.ServerAddress != options.RelayAddress.String() {
		return &client.WrongRelayError{Relay: options.Relay, Expected: options.RelayAddress, Stated: challenge.ServerAddress}
	}
	token, err := jwt.MintTunnel(options.Key, jwt.TunnelRequest{
		Audience: options.RelayAddress,
		Services: []string{l.service},
		TTL:      options.TokenTTL,
		Now:      options.Now(),
		Claims:   []jwt.Claim{jwt.StringClaim("challenge", challenge.Challenge)},
	})
	if err != nil {
		return err
	}
	if err := l.conn.Write(tunnler.Message{Type: tunnler.TypeAuthResponse, ChallengeID: challenge.ChallengeID, JWT: token}); err != nil {
		return err
	}
	l.authOK, err = l.expect(tunnler.TypeAuthOK)
	return err
}

// expect reads the next message of the handshake, which must be of the type kind.
func (l *link) expect(kind string) (tunnler.Message, error) {
	m, err := l.conn.Read()
	switch {
	case websocket.IsCloseError(err, tunnler.CloseAuthFailed):
		return m, l.describeEnd(err)
	case err != nil:
		return m, fmt.Errorf("the relay broke off the handshake: %w", err)
	case m.Type == tunnler.TypeAuthFailed:
		// Only the close code tells a temporary refusal from a permanent one.
		code := tunnel.CodeUnavailable
		if _, err := l.conn.Read(); websocket.IsCloseError(err, tunnler.CloseAuthFailed, tunnler.CloseNotAllowed) {
			code = codeAuthFailed
		}
		return m, tunnel.Refuse(code, "the relay refused: %.300s", m.Error)
	case m.Type != kind:
		return m, tunnel.Refuse(tunnel.CodeProtocol, "the relay sent %.40q where %s was expected", m.Type, kind)
	}
	return m, nil
}

// describeEnd turns the error that ended a link into one that tells the client whether to reconnect.
func (l *link) describeEnd(err error) error {
	switch closed, ok := errors.AsType[*websocket.CloseError](err); {
	case ok && closed.Code == tunnler.CloseNotAllowed:
		return client.ErrReplaced
	case !ok || closed.Code != tunnler.CloseAuthFailed || closed.Text == tunnler.ReasonExpired:
	case len(closed.Text) > tunnler.MaxCloseReason-utf8.UTFMax:
		// A ban's reason may have been cut to fit. The refusal of the next attempt has all of it.
	default:
		return tunnel.Refuse(codeAuthFailed, "%s", cmp.Or(closed.Text, "the relay no longer admits this key"))
	}
	return fmt.Errorf("the link to the relay ended: %s", strings.TrimPrefix(err.Error(), "websocket: "))
}
