package relay

import (
	"context"
	"errors"
	"net/http"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/gorilla/websocket"

	"heavymeta.art/hvym/internal/jwt"
	"heavymeta.art/hvym/internal/netx/httpserver"
	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/mux"
	"heavymeta.art/hvym/internal/tunnel/roster"
	"heavymeta.art/hvym/internal/tunnel/wsconn"
)

// serveConnect admits a client. All that can be checked is checked before the upgrade.
func (r *Relay) serveConnect(w http.ResponseWriter, req *http.Request) {
	httpserver.ConnOf(req).ExpectLink()
	if r.otherProtocol != nil && len(websocket.Subprotocols(req)) == 0 && websocket.IsWebSocketUpgrade(req) {
		r.otherProtocol.ServeHTTP(w, req)
		return
	}
	var granted Grant
	began := time.Now()
	source, endTurn, refusal := r.BeginHandshake(req)
	if refusal == nil {
		defer endTurn()
		granted, refusal = r.checkConnect(req)
	}
	if refusal != nil {
		if !websocket.IsWebSocketUpgrade(req) {
			w.Header().Set("Sec-WebSocket-Version", "13") // as Upgrade does; it tells a client that its upgrade was lost
		}
		r.NoteRefusal(source, refusal)
		r.Refuse(w, refusal)
		return
	}
	upgrader := websocket.Upgrader{
		HandshakeTimeout: r.options.Limits.HandshakeTimeout,
		Subprotocols:     []string{tunnel.Subprotocol},
		ReadBufferSize:   wsconn.ReadBufferSize,
		WriteBufferSize:  wsconn.WriteBufferSize,
		WriteBufferPool:  wsconn.WriteBuffers,
	}
	header := http.Header{}
	if membership := r.membership(); membership != "" {
		header.Set(roster.Header, membership)
	}
	ws, err := upgrader.Upgrade(w, req, header)
	if err != nil {
		return // Upgrade has answered
	}
	s := newClientLink(r, granted, source, began)
	err = s.secure(ws)
	if err != nil {
		refusal, refused := errors.AsType[*tunnel.Refusal](err)
		if !refused {
			refusal = tunnel.Refuse(tunnel.CodeProtocol, "%v", err)
		}
		r.countHandshake(refusal)
		r.log.Info("handshake failed", "source", source, "error", err)
		return
	}
	// Returning frees the server's buffers, and the stack that the handshake grew.
	go s.run()
}

// BeginHandshake is Screen, followed by a wait until few enough handshakes are running.
// Unless it refuses, the caller must call endTurn when its handshake is over.
func (r *Relay) BeginHandshake(req *http.Request) (source netip.Addr, endTurn func(), refusal *tunnel.Refusal) {
	if source, refusal = r.Screen(req); refusal != nil {
		return source, nil, refusal
	}
	endTurn, ok := r.handshakeTurns.Await(req.Context())
	if !ok {
		return source, nil, tunnel.Refuse(tunnel.CodeUnavailable, "many clients are connecting to the relay at once")
	}
	return source, endTurn, nil
}

func (r *Relay) checkConnect(req *http.Request) (Grant, *tunnel.Refusal) {
	if !websocket.IsWebSocketUpgrade(req) {
		return Grant{}, tunnel.Refuse(tunnel.CodeProtocol, "the request is no WebSocket upgrade; a proxy in front of the relay must pass the headers Upgrade and Connection")
	}
	if !slices.Contains(websocket.Subprotocols(req), tunnel.Subprotocol) {
		return Grant{}, tunnel.Refuse(tunnel.CodeProtocol, "this is a WebSocket with the subprotocol %s", tunnel.Subprotocol)
	}
	token, ok := BearerToken(req)
	if !ok {
		return Grant{}, tunnel.Refuse(string(jwt.ReasonMalformed), "send a TUNNEL token as Authorization: Bearer")
	}
	granted, refusal := r.admit(token, "")
	if refusal != nil {
		return Grant{}, refusal
	}
	r.clients.mu.Lock()
	defer r.clients.mu.Unlock()
	return granted, r.roomFor(granted)
}

// BearerToken returns the token in a request's Authorization header.
func BearerToken(req *http.Request) (string, bool) {
	scheme, token, _ := strings.Cut(req.Header.Get("Authorization"), " ")
	return strings.TrimSpace(token), strings.EqualFold(scheme, "Bearer")
}

func (s *clientLink) secure(ws *websocket.Conn) error {
	r := s.relay
	certificate, err := r.certificate()
	if err != nil {
		_ = ws.Close()
		return err
	}
	config := mux.Config{MaxOpen: r.options.Limits.StreamsPerLink, Silence: r.options.Limits.Silence, Budget: r.budget}
	// A bearer token or a delegate can open a tunnel and do nothing else.
	if g := s.client.Grant; g.Proven() && g.Signer == g.Address {
		config.MaxAccept, config.OnStream = maxClientStreams, s.serveStream
	}
	if s.client.Grant.Sibling {
		config.MaxAccept = maxSiblingStreams
	}
	ctx, cancel := context.WithTimeout(context.Background(), r.options.Limits.HandshakeTimeout)
	defer cancel()
	s.link, err = tunnel.RelayLink(ctx, ws, certificate, s.client.Grant.proofKey, config)
	return err
}

// NoteRefusal logs and counts a client that Screen or Admit refused.
func (r *Relay) NoteRefusal(source netip.Addr, refusal *tunnel.Refusal) {
	r.countHandshake(refusal)
	if refusal.Code != tunnel.CodeLimit { // or the limit would not bound the log
		r.log.Info("client refused", "source", source, "code", refusal.Code)
	}
}

// Refuse answers a request on the relay's own host.
func (r *Relay) Refuse(w http.ResponseWriter, refusal *tunnel.Refusal) {
	switch refusal.Status() {
	case http.StatusUnauthorized:
		w.Header().Set("WWW-Authenticate", "Bearer")
	case http.StatusTooManyRequests, http.StatusServiceUnavailable:
		w.Header().Set("Retry-After", "5")
	}
	refusal.Time, refusal.Address = time.Now().Unix(), r.address.String()
	WriteJSON(w, refusal.Status(), refusal)
}
