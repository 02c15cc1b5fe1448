package e2e

import (
	"crypto/rand"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/gorilla/websocket"
	"golang.org/x/crypto/nacl/secretbox"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/jwt"
)

// A pythonRelay stands in for the original. It shares no wire code with hvym.
type pythonRelay struct {
	key   identity.Key
	url   string
	links chan *websocket.Conn
}

type pythonLink struct {
	t   *testing.T
	ws  *websocket.Conn
	key *[32]byte // nil until encryption is on
}

func startPythonRelay(t *testing.T) pythonRelay {
	r := pythonRelay{key: identity.GenerateKey(), links: make(chan *websocket.Conn, 8)}
	l := listen(t, "127.0.0.1:0")
	r.url = "ws://" + l.Addr().String()
	serveOn(t, l, func(w http.ResponseWriter, req *http.Request) {
		if ws, err := new(websocket.Upgrader).Upgrade(w, req, nil); err == nil {
			_ = ws.WriteJSON(map[string]any{"type": "auth_challenge", "challenge_id": "id", "challenge": "riddle", "server_address": r.key.Address().String()})
			r.links <- ws
		}
	})
	return r
}

func (r pythonRelay) up(t *testing.T, protocol, target string) *process {
	return newUser(t).up(t, "--protocol", protocol, "--relay", r.url, "--relay-address", r.key.Address().String(), "--port", target)
}

func (r pythonRelay) accept(t *testing.T, encrypted bool) *pythonLink {
	l := &pythonLink{t: t, ws: receive(t, r.links, "a link")}
	t.Cleanup(func() { _ = l.ws.Close() })
	token, err := jwt.PeekTunnel(fmt.Sprint(l.read("auth_response")["jwt"]))
	check(t, err)
	challenge, _ := token.Claim("challenge")
	wantText(t, string(challenge), "riddle")
	l.write(map[string]any{"type": "auth_ok", "endpoint": "https://site.test", "encryption_available": true})
	l.read("bind")
	l.write(map[string]any{"type": "bind_ok"})
	if encrypted {
		l.read("enable_encryption")
		l.write(map[string]any{"type": "encryption_enabled"})
		peer, err := identity.ParseAddress(fmt.Sprint(token.Subject))
		check(t, err)
		key, err := r.key.TunnelKey(peer)
		check(t, err)
		l.key = &key
	}
	return l
}

func (l *pythonLink) write(m map[string]any) {
	if l.key != nil {
		plain, _ := json.Marshal(m)
		// The original writes the stream's number before the request.
		plain = fmt.Appendf(nil, `{"stream_id": 7,%s`, plain[1:])
		var nonce [24]byte
		_, _ = rand.Read(nonce[:])
		m = map[string]any{"type": fmt.Sprint(m["type"], "_encrypted"), "encrypted": true, "payload": secretbox.Seal(nonce[:], plain, &nonce, l.key)}
	}
	data, _ := json.Marshal(m)
	check(l.t, l.ws.WriteMessage(websocket.TextMessage, append([]byte(`{"stream_id": 7,`), data[1:]...)))
}

func (l *pythonLink) read(kind string) (m map[string]any) {
	l.t.Helper()
	check(l.t, l.ws.SetReadDeadline(time.Now().Add(time.Minute)))
	check(l.t, l.ws.ReadJSON(&m))
	if l.key != nil {
		box, _ := base64.StdEncoding.DecodeString(fmt.Sprint(m["payload"]))
		plain, _ := secretbox.Open(nil, box[24:], (*[24]byte)(box), l.key)
		check(l.t, json.Unmarshal(plain, &m))
	}
	if m["type"] != kind {
		l.t.Fatalf("got %v, want %s", m, kind)
	}
	return m
}

func (l *pythonLink) ask(path, body string, headers map[string]string) {
	l.write(map[string]any{"type": "tunnel_request", "request": map[string]any{"method": "POST", "path": path, "headers": headers, "body": body}})
}

func (l *pythonLink) want(parts ...string) {
	l.t.Helper()
	wantText(l.t, fmt.Sprint(l.read("tunnel_response")), append(parts, "stream_id:7")...)
}

func TestTunnlerClientCarriesTextAndRefusesTheRest(t *testing.T) {
	site := serveHTTP(t, func(w http.ResponseWriter, req *http.Request) {
		switch req.URL.Path {
		case "/binary":
			_, _ = w.Write([]byte{0xff})
		case "/large": // it outgrows the limit only as JSON
			_, _ = w.Write(make([]byte, 3<<20))
		default:
			body, _ := io.ReadAll(req.Body)
			w.Header()["Set-Cookie"] = []string{"a=1", "b=2"}
			_, _ = fmt.Fprintf(w, "%s %s", req.RequestURI, body)
		}
	})
	for protocol, encrypted := range map[string]bool{"tunnler": true, "tunnler-plain": false} {
		t.Run(protocol, func(t *testing.T) {
			r := startPythonRelay(t)
			p := r.up(t, protocol, site)
			l := r.accept(t, encrypted)
			p.await(t, "online")
			l.ask("/binary", "", nil)
			l.want("status_code:502", "tunnler_binary_response")
			l.ask("/large", "", nil)
			l.want("status_code:502", "tunnler_response_too_large")
			l.ask("/", "\ufffd", nil)
			l.want("status_code:415")
			if !encrypted { // an encrypted one gets no answer; see tunnler_tampering_test.go
				l.ask("/", strings.Repeat("x", 16<<20), nil)
				l.want("status_code:413")
			}
			l.ask("/", "", map[string]string{"connection": "upgrade", "upgrade": "websocket"})
			l.want("status_code:501")
			l.ask("/a b", "héllo", nil)
			l.want("status_code:200", "/a%20b héllo", "set-cookie:a=1", "Set-cookie:b=2")
			if key := l.key; encrypted {
				l.key = nil
				l.ask("/", "", nil)
				l.key = key
				l.want("tunnler_not_encrypted")
			}
		})
	}
}

func TestTunnlerClientReconnectsLimitsAndDrains(t *testing.T) {
	release := make(chan struct{})
	r := startPythonRelay(t)
	p := r.up(t, "tunnler-plain", serveHTTP(t, halves(release)))
	check(t, r.accept(t, false).ws.Close())
	p.await(t, "retrying")
	l := r.accept(t, false)
	for range 33 {
		l.ask("/", "", nil)
	}
	l.want("tunnel_busy")
	l.write(map[string]any{"type": "ping"})
	l.read("pong")
	p.signal(t, os.Interrupt)
	eventually(t, func() error {
		l.ask("/", "", nil)
		if got := fmt.Sprint(l.read("tunnel_response")); !strings.Contains(got, "stopping") {
			return fmt.Errorf("got %s", got)
		}
		return nil
	})
	close(release)
	for range 32 {
		l.want("status_code:200")
	}
	p.wantExit(t, 0)
}

func TestTunnlerClientIsNeverChosenOrTrustedUnasked(t *testing.T) {
	r := startPythonRelay(t)
	other := "--relay-address " + identity.GenerateKey().Address().String()
	for args, want := range map[string]string{
		other:                         "--protocol tunnler",
		"--protocol tunnler":          "needs --relay and --relay-address",
		other + " --protocol tunnler": "says that its address is",
		other + " --protocol tunnler --expose b=2": "one service",
		other + " --protocol tunnler --token -":    "needs a key",
	} {
		p := newUser(t).up(t, strings.Fields("--port 1 --relay "+r.url+" "+args)...)
		if p.wait(t) == 0 {
			t.Errorf("%s succeeded", args)
		}
		wantText(t, p.output(), want)
	}
	r.up(t, "tunnler", "tcp://localhost:1").wantExit(t, 2)
}
