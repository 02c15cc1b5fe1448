package e2e

import (
	"encoding/base64"
	"encoding/json"
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/gorilla/websocket"
	"golang.org/x/crypto/nacl/secretbox"

	"heavymeta.art/hvym/internal/bridge/tunnler/tunnlerrelay"
	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/jwt"
	"heavymeta.art/hvym/internal/tunnel/relay"
)

// desktop is a Tunnler client that shares no wire code with the product.
type desktop struct{ *websocket.Conn }

func (d desktop) next(t *testing.T, kind string) (m map[string]any) {
	t.Helper()
	if check(t, d.ReadJSON(&m)); m["type"] != kind {
		t.Fatalf("got %v, want %s", m, kind)
	}
	return m
}

// serve answers by path, with the stale headers that Metavinci sends.
func (d desktop) serve(key *[32]byte, sealed bool) {
	for {
		var m struct {
			Payload  []byte
			StreamID int `json:"stream_id"`
			Request  struct{ Path string }
		}
		if d.ReadJSON(&m) != nil || sealed != (m.Payload != nil) {
			_ = d.Close()
			return
		}
		if sealed {
			plain, _ := secretbox.Open(nil, m.Payload[24:], (*[24]byte)(m.Payload), key)
			_ = json.Unmarshal(plain, &m)
		}
		reply := map[string]any{"type": "tunnel_response", "stream_id": m.StreamID, "response": map[string]any{
			"status_code": 200, "body": map[string]string{"/": "héllo", "/png": "\uFFFDPNG"}[m.Request.Path],
			"headers": map[string]string{"content-encoding": "gzip", "content-length": "2"},
		}}
		if sealed {
			plain, _ := json.Marshal(reply)
			box := secretbox.Seal(make([]byte, 24), plain, new([24]byte), key)
			reply = map[string]any{"type": "tunnel_response_encrypted", "encrypted": true, "payload": base64.StdEncoding.EncodeToString(box)}
		}
		_ = d.WriteJSON(reply)
	}
}

func (d desktop) wantClose(t *testing.T, code int) {
	t.Helper()
	if _, _, err := d.ReadMessage(); !websocket.IsCloseError(err, code) {
		t.Fatalf("got %v, want close %d", err, code)
	}
}

func startTunnlerRelay(t *testing.T, opts relay.Options) *testRelay {
	r := newRelay(t, opts)
	r.Relay = relay.New(r.opts)
	tunnlerrelay.AcceptClients(r.Relay, r.opts.Key, slog.New(slog.DiscardHandler))
	listener := listen(t, r.addr)
	go func() { _ = r.Serve(listener) }()
	t.Cleanup(r.stop)
	return r
}

func (r *testRelay) desktop(t *testing.T, header map[string][]string) desktop {
	t.Helper()
	ws, resp, err := new(websocket.Dialer).Dial("ws://"+r.addr+"/connect", header)
	check(t, err)
	t.Cleanup(func() { _ = resp.Body.Close(); _ = ws.Close() })
	ws.SetReadLimit(1 << 20)
	check(t, ws.SetReadDeadline(time.Now().Add(patience)))
	return desktop{ws}
}

func (r *testRelay) bearerDesktop(t *testing.T, key identity.Key, ttl time.Duration) desktop {
	t.Helper()
	d := r.desktop(t, map[string][]string{"Authorization": {"Bearer " + r.token(t, key, jwt.TunnelRequest{TTL: ttl})}})
	d.next(t, "auth_ok")
	return d
}

func TestTunnlerClientsAreServed(t *testing.T) {
	t.Parallel()
	r := startTunnlerRelay(t, relay.Options{Limits: relay.Limits{StreamsPerLink: 1}})
	for _, sealed := range []bool{false, true} {
		key, d := identity.GenerateKey(), r.desktop(t, nil)
		asked := d.next(t, "auth_challenge")
		challenge, _ := json.Marshal(asked["challenge"])
		token := r.token(t, key, jwt.TunnelRequest{Claims: []jwt.Claim{{Name: "challenge", Value: json.RawMessage(challenge)}}})
		check(t, d.WriteJSON(map[string]any{"type": "auth_response", "challenge_id": asked["challenge_id"], "jwt": token}))
		site := d.next(t, "auth_ok")["endpoint"].(string)
		check(t, d.WriteJSON(map[string]any{"type": "bind", "service": "pintheon", "local_port": 1}))
		d.next(t, "bind_ok")
		check(t, d.WriteJSON(map[string]any{"type": "enable_encryption"}))
		d.next(t, "encryption_enabled")
		if !sealed {
			check(t, d.WriteJSON(map[string]any{"type": "disable_encryption"}))
			d.next(t, "encryption_disabled")
		}
		secret, err := key.TunnelKey(r.Address())
		check(t, err)
		go d.serve(&secret, sealed)

		v := newVisitor(t)
		v.get(t, site+"/png").wantStatus(t, 502)
		v.get(t, site, "Connection", "Upgrade", "Upgrade", "websocket").wantStatus(t, 501)
		v.fetch(t, request(t, "POST", site, strings.NewReader("\xff"))).wantStatus(t, 415)
		v.fetch(t, request(t, "POST", site, strings.NewReader(strings.Repeat(`"`, 600<<10)))).wantStatus(t, 413)
		v.get(t, site).want(t, 200, "héllo")

		replay := r.desktop(t, nil)
		check(t, replay.WriteJSON(map[string]any{"type": "auth_response", "challenge_id": replay.next(t, "auth_challenge")["challenge_id"], "jwt": token}))
		replay.next(t, "auth_failed")
		replay.wantClose(t, 4002)
	}
	key := identity.GenerateKey()
	first, second := r.bearerDesktop(t, key, 0), r.bearerDesktop(t, key, 0)
	first.wantClose(t, 4003)
	r.Kick(key.Address())
	second.wantClose(t, 4002)
	r.bearerDesktop(t, key, 2*time.Second).wantClose(t, 4002)

	full, site := r.bearerDesktop(t, key, 0), r.URL(strings.ToLower(key.Address().String()))
	v, waiting, status := newVisitor(t), request(t, "GET", site, nil), make(chan int, 1)
	go func() { got, _ := v.try(waiting); status <- got.status }()
	full.next(t, "tunnel_request")
	get(t, site).wantStatus(t, 503)
	for range 1000 {
		_ = full.WriteJSON(map[string]any{"type": "pong"}) // the relay closes part way
	}
	if got := receive(t, status, "the flooded link to end"); got != 502 {
		t.Errorf("the waiting visitor got %d, want 502", got)
	}
}
