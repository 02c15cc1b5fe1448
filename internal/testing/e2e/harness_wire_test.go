package e2e

import (
	"crypto/ed25519"
	"crypto/tls"
	"net/http"
	"testing"
	"time"

	"github.com/gorilla/websocket"

	"heavymeta.art/hvym/internal/identity/keytls"
	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/mux"
	"heavymeta.art/hvym/internal/tunnel/wsconn"
)

// upgrade asks for a link's WebSocket, which is nil unless the status is 101.
func (r *testRelay) upgrade(t *testing.T, token string) (*websocket.Conn, int) {
	t.Helper()
	return upgradeAt(t, r.addr, token)
}

func upgradeAt(t *testing.T, addr, token string) (*websocket.Conn, int) {
	t.Helper()
	dialer := websocket.Dialer{Subprotocols: []string{tunnel.Subprotocol}, HandshakeTimeout: patience}
	ws, resp, err := dialer.Dial("ws://"+addr+tunnel.ConnectPath, http.Header{"Authorization": {"Bearer " + token}})
	if resp == nil {
		t.Fatal(err)
	}
	check(t, resp.Body.Close())
	if ws != nil {
		t.Cleanup(func() { _ = ws.Close() })
	}
	return ws, resp.StatusCode
}

func (r *testRelay) mustUpgrade(t *testing.T, token string) *websocket.Conn {
	t.Helper()
	ws, status := r.upgrade(t, token)
	if ws == nil {
		t.Fatalf("the relay answered %d", status)
	}
	return ws
}

// bareLink returns a link on which nothing is bound. It proves no connection key.
func (r *testRelay) bareLink(t *testing.T, token string) *mux.Link {
	t.Helper()
	link, _, err := tunnel.ClientLink(t.Context(), r.mustUpgrade(t, token), r.opts.Key.Address(), nil, mux.Config{})
	check(t, err)
	t.Cleanup(func() { _ = link.Close() })
	return link
}

// bind returns the relay's answer, or the zero Message if it ends the link.
func bind(t *testing.T, link *mux.Link, name string) tunnel.Message {
	t.Helper()
	_ = link.Send(tunnel.Message{Type: tunnel.Bind, Service: name, Kind: tunnel.HTTP})
	for {
		m, err := tunnel.Decode(receive(t, link.Messages(), "the answer to a bind"))
		check(t, err)
		if m.Type != tunnel.Welcome {
			return m
		}
	}
}

// bareTLS returns the inside of a link, where yamux frames go.
func (r *testRelay) bareTLS(t *testing.T, token string) *tls.Conn {
	t.Helper()
	anyKey := func(ed25519.PublicKey) error { return nil }
	conn := tls.Client(wsconn.New(r.mustUpgrade(t, token)), keytls.Config(tunnel.Subprotocol, nil, anyKey))
	check(t, conn.SetDeadline(time.Now().Add(patience)))
	check(t, conn.Handshake())
	return conn
}
