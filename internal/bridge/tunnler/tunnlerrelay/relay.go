// Package tunnlerrelay lets hvym's relay stand in for the Python relay HVYM Tunnler. It serves that relay's
// clients and its HTTP routes, and reads its stored domains. Start at [AcceptClients].
package tunnlerrelay

import (
	"crypto/rand"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"slices"
	"time"

	"github.com/gorilla/websocket"
	"golang.org/x/sync/semaphore"

	"heavymeta.art/hvym/internal/bridge/tunnler"
	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/relay"
)

// AcceptClients makes r, whose key is key, serve the clients that offer no subprotocol.
func AcceptClients(r *relay.Relay, key identity.Key, log *slog.Logger) {
	r.HandleOtherProtocol(&acceptor{r, key, log, semaphore.NewWeighted(relayMemory)})
}

type acceptor struct {
	relay *relay.Relay
	key   identity.Key
	log   *slog.Logger
	room  *semaphore.Weighted // the memory that all links share
}

func (a *acceptor) ServeHTTP(w http.ResponseWriter, req *http.Request) {
	var granted relay.Grant
	token, bearer := relay.BearerToken(req)
	began := time.Now()
	source, endTurn, refusal := a.relay.BeginHandshake(req)
	if refusal == nil {
		defer endTurn()
		if bearer {
			granted, refusal = a.relay.Admit(token, "")
		}
	}
	if refusal != nil {
		a.relay.NoteRefusal(source, refusal)
		a.relay.Refuse(w, refusal)
		return
	}
	limits := a.relay.Limits()
	upgrader := websocket.Upgrader{HandshakeTimeout: limits.HandshakeTimeout}
	ws, err := upgrader.Upgrade(w, req, nil)
	if err != nil {
		return // Upgrade has answered
	}
	conn := &tunnler.Conn{WS: ws, ReadLimit: limits.HeaderBytes, WriteLimit: tunnler.MaxToClient}
	if !bearer {
		var code int
		if granted, code, refusal = a.challenge(conn); refusal != nil {
			a.relay.NoteRefusal(source, refusal)
			turnAway(conn, code, refusal)
			return
		}
	}
	if granted.Services == nil {
		granted.Services = []string{tunnel.DefaultService}
	}
	if key, err := a.key.TunnelKey(granted.Address); err == nil {
		conn.Key = &key
	}
	conn.ReadLimit = tunnler.MaxToRelay
	go newRelayLink(a, conn, &relay.Client{Grant: granted, Source: source, Protocol: tunnler.Protocol, Began: began}).run()
}

// challenge authenticates a client, and returns a grant, or a close code and a refusal. Only this call knows the
// challenge, so it is good once and on this connection alone.
func (a *acceptor) challenge(conn *tunnler.Conn) (relay.Grant, int, *tunnel.Refusal) {
	asked := tunnler.Message{Type: tunnler.TypeAuthChallenge, ChallengeID: rand.Text(), Challenge: rand.Text(), ServerAddress: a.relay.Address().String()}
	_ = conn.WS.SetReadDeadline(time.Now().Add(tunnler.ChallengeLifetime))
	_ = conn.Write(asked) // after a failure the read fails too
	answer, err := conn.Read()
	switch netErr, ok := errors.AsType[net.Error](err); {
	case ok && netErr.Timeout():
		return relay.Grant{}, tunnler.CloseTimeout, tunnel.Refuse(tunnel.CodeProtocol, "the challenge was not answered within %s", tunnler.ChallengeLifetime)
	case err != nil:
		return relay.Grant{}, tunnler.CloseUnreadable, tunnel.Refuse(tunnel.CodeProtocol, "the answer to the challenge is unreadable")
	case answer.Type != tunnler.TypeAuthResponse || answer.JWT == "" || answer.ChallengeID == "":
		return relay.Grant{}, tunnler.CloseWrongMessage, tunnel.Refuse(tunnel.CodeProtocol, "send auth_response, with challenge_id and jwt")
	case answer.ChallengeID != asked.ChallengeID:
		return relay.Grant{}, tunnler.CloseAuthFailed, tunnel.Refuse(tunnel.CodeProof, "the challenge_id is not the one that this connection set")
	}
	granted, refusal := a.relay.Admit(answer.JWT, asked.Challenge)
	return granted, tunnler.CloseAuthFailed, refusal
}

func turnAway(conn *tunnler.Conn, code int, refusal *tunnel.Refusal) {
	_ = conn.Write(tunnler.Message{Type: tunnler.TypeAuthFailed, Error: refusal.Reason})
	conn.Close(closeCodeFor(refusal, code), refusal.Reason)
}

func closeCodeFor(refusal *tunnel.Refusal, otherwise int) int {
	switch refusal.Code {
	case tunnel.CodeLimit:
		return tunnler.CloseRateLimited
	case tunnel.CodeUnavailable:
		return websocket.CloseGoingAway
	}
	return otherwise
}

// routedService picks the one service that a link serves, since a request cannot name one.
func routedService(services []string) string {
	if len(services) == 0 || slices.Contains(services, tunnel.DefaultService) {
		return tunnel.DefaultService
	}
	return services[0]
}
