package e2e

import (
	"encoding/json"
	"net/http"
	"strings"
	"testing"

	"github.com/gorilla/websocket"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/identity/keytls"
	"heavymeta.art/hvym/internal/jwt"
	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/mux"
	"heavymeta.art/hvym/internal/tunnel/relay"
)

// unruly would clear a terminal, ring its bell, turn text round and forge a line.
const unruly = "\x1b[2J\u009b2J\a\u202e\r\nforged"

func wantEscaped(t *testing.T, where, text string) {
	t.Helper()
	if strings.ContainsAny(text, "\x1b\u009b\a\u202e\r") || strings.Contains(text, "\nforged") || strings.Contains(text, "<b>") {
		t.Errorf("%s is not escaped: %q", where, text)
	}
}

// eachOutput runs test with the flags for plain and for JSON output.
func eachOutput(t *testing.T, test func(t *testing.T, up []string)) {
	t.Helper()
	t.Run("plain", func(t *testing.T) { t.Parallel(); test(t, []string{"tunnel", "up"}) })
	t.Run("json", func(t *testing.T) { t.Parallel(); test(t, []string{"tunnel", "up", "--json"}) })
}

func TestVisitorsTextIsEscaped(t *testing.T) {
	t.Parallel()
	eachOutput(t, func(t *testing.T, up []string) {
		me := newUser(t)
		r := newUser(t).serve(t, 0, "--open", "--trusted-proxy", "127.0.0.0/8")
		site := "http://" + me.newKey(t) + ".localhost:" + portOf(r.url)
		p := me.start(t, append(up, "--log-requests", "--port", portOf(serveHTTP(t, mirror)), "--relay", r.url)...)
		newVisitor(t).awaitStatus(t, site, http.StatusOK)

		conn := dial(t, site)
		for _, path := range []string{"/%1b[2J%c2%9b2J%07%e2%80%ae%0d%0aforged", "/\u009b2J\u202e", "/the-last"} {
			conn.ask(t, "GET "+path+" HTTP/1.1", "X-Forwarded-For: \u009b2J\u202e", "User-Agent: \u009b2J")
			conn.reply(t).wantStatus(t, http.StatusOK)
		}
		p.awaitOutput(t, "forged")
		p.awaitOutput(t, "/the-last")
		wantEscaped(t, "the client's output", p.output())
		wantEscaped(t, "the relay's output", r.output())
	})
}

func TestErrorPagesEscapeTheRequest(t *testing.T) {
	t.Parallel()
	r := startRelay(t, relay.Options{})
	down := r.expose(t, loopback(reservePorts(t, 1)))
	for _, host := range []string{hostOf(t, down), identity.GenerateKey().Address().String() + "." + domain, "nobody." + domain, domain} {
		for _, accept := range []string{"text/html", "*/*"} {
			conn := dial(t, down)
			conn.host = host
			conn.ask(t, "GET /<b>%3Cb%3E%1b[2J\u202e?<b> HTTP/1.1", "Accept: "+accept)
			wantEscaped(t, "the page for "+host, conn.reply(t).body)
		}
	}
	wantEscaped(t, "the relay's log", r.log.String())
}

func TestClientsTextIsEscapedInTheRelaysLog(t *testing.T) {
	t.Parallel()
	p := newUser(t).start(t, "serve", "--listen", loopback(reservePorts(t, 1)))
	addr := p.cmd.Args[len(p.cmd.Args)-1]
	var info tunnel.Info
	check(t, json.Unmarshal([]byte(newVisitor(t).awaitStatus(t, "http://"+addr+"/info", http.StatusOK).body), &info))
	address, err := identity.ParseAddress(info.ServerAddress)
	check(t, err)
	mint := func(issuer string) string {
		token, err := jwt.MintTunnel(identity.GenerateKey(), jwt.TunnelRequest{Audience: address, Issuer: issuer, Services: []string{unruly}})
		check(t, err)
		return token
	}

	if _, status := upgradeAt(t, addr, mint(unruly)); status != http.StatusUnauthorized {
		t.Errorf("a foreign issuer got %d", status)
	}
	ws, _ := upgradeAt(t, addr, mint(""))
	link, _, err := tunnel.ClientLink(t.Context(), ws, address, nil, mux.Config{})
	check(t, err)
	if got := bind(t, link, unruly); got.Type != tunnel.Unbound {
		t.Errorf("the relay answered %+v", got)
	}
	link.CloseWith(tunnel.CodeDone, unruly)
	p.awaitOutput(t, "forged")
	wantEscaped(t, "the relay's output", p.output())
}

// unrulyRelay proves its key, then puts unruly text wherever a relay may put text.
func unrulyRelay(t *testing.T, key identity.Key) http.HandlerFunc {
	t.Helper()
	certificate, err := keytls.Certificate(key.Signer())
	check(t, err)
	first := make(chan struct{}, 1)
	first <- struct{}{}
	return func(w http.ResponseWriter, r *http.Request) {
		select {
		case <-first:
		default:
			w.WriteHeader(http.StatusForbidden)
			_ = json.NewEncoder(w).Encode(tunnel.Refusal{Code: tunnel.CodeForbidden, Reason: "refused" + unruly})
			return
		}
		ws, err := (&websocket.Upgrader{Subprotocols: []string{tunnel.Subprotocol}}).Upgrade(w, r, nil)
		if err != nil {
			return
		}
		link, _, err := tunnel.RelayLink(t.Context(), ws, certificate, nil, mux.Config{})
		if err != nil {
			return
		}
		<-link.Messages()
		_ = link.Send(tunnel.Message{Type: tunnel.Bound, Service: defaultService, Kind: tunnel.HTTP, URL: "http://bound" + unruly})
		link.CloseWith(tunnel.CodeUnavailable, "closed"+unruly)
	}
}

func TestRelaysTextIsEscaped(t *testing.T) {
	t.Parallel()
	eachOutput(t, func(t *testing.T, up []string) {
		key := identity.GenerateKey()
		p := newUser(t).start(t, append(up, "--port", portOf(serveHTTP(t, mirror)),
			"--relay", "http://"+serveHTTP(t, unrulyRelay(t, key)), "--relay-address", key.Address().String())...)
		p.wantExit(t, 1)
		wantText(t, p.output(), "forged")
		wantEscaped(t, "the client's output", p.output())
	})
}
