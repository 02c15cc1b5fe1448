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

// codeAuthFailed is any lasting refusal, since the protocol does not say which.
const codeAuthFailed = "auth_failed"

// ClientProtocol makes a client speak Tunnler. Its options need a Key, a
// RelayAddress and one HTTP service. With encrypt, it does so if the relay offers it.
func ClientProtocol(encrypt bool) client.Protocol {
	return func(ctx context.Context, attempt *client.Attempt) error {
		l := newClientLink(attempt)
		if err := attempt.Open(ctx, l.authenticate); err != nil {
			return err
		}
		if l.sealed = encrypt && l.welcome.EncryptionAvailable; encrypt && !l.sealed {
			l.warn(errors.New("the relay offers no encryption, so only wss protects this link"))
		}
		return l.run(ctx)
	}
}

// authenticate answers the relay's challenge.
func (l *clientLink) authenticate(ws *websocket.Conn) error {
	options := l.attempt.Options
	key, err := options.Key.TunnelKey(options.RelayAddress)
	if err != nil {
		return err
	}
	l.conn = &tunnler.Conn{WS: ws, Key: &key, ReadLimit: clientReadLimit, WriteLimit: tunnler.MaxToRelay}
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
	l.welcome, err = l.expect(tunnler.TypeAuthOK)
	return err
}

func (l *clientLink) expect(kind string) (tunnler.Message, error) {
	m, err := l.conn.Read()
	switch {
	case websocket.IsCloseError(err, tunnler.CloseAuthFailed):
		return m, l.explain(err)
	case err != nil:
		return m, fmt.Errorf("the relay broke off the handshake: %w", err)
	case m.Type == tunnler.TypeAuthFailed:
		// Only the close code tells a passing refusal from a lasting one.
		code := tunnel.CodeUnavailable
		if _, err := l.conn.Read(); websocket.IsCloseError(err, tunnler.CloseAuthFailed, tunnler.CloseNotAllowed) {
			code = codeAuthFailed
		}
		return m, tunnel.Refuse(code, "the relay refused: %.300s", m.Error)
	case m.Type != kind:
		return m, tunnel.Refuse(tunnel.CodeProtocol, "the relay sent %.40q where %s was due", m.Type, kind)
	}
	return m, nil
}

// explain says why an established link has ended.
func (l *clientLink) explain(err error) error {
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
