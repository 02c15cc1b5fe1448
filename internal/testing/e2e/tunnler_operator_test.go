//go:build unix

package e2e

import (
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"heavymeta.art/hvym/internal/agent/forward"
	"heavymeta.art/hvym/internal/agent/target"
	"heavymeta.art/hvym/internal/bridge/tunnler/tunnlerclient"
	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/tunnel/client"
	"heavymeta.art/hvym/internal/tunnel/relay"
)

func (u user) upAsTunnler(t *testing.T, r relayProcess, target string) *process {
	t.Helper()
	return u.up(t, "--protocol", "tunnler", "--relay", r.url, "--relay-address", r.address, "--port", target)
}

func TestAnAdminEndsATunnlerClient(t *testing.T) {
	t.Parallel()
	operator, dev, target := newUser(t), newUser(t), serveHTTP(t, say("hello"))
	address, list := dev.newKey(t), filepath.Join(t.TempDir(), "allow")
	check(t, os.WriteFile(list, []byte(address), 0o600))
	r := operator.serve(t, 0, "--allow-file", list)
	wantExit := func(reason string, end func()) {
		t.Helper()
		up := dev.upAsTunnler(t, r, target)
		site := up.online(t, defaultService)
		get(t, site).want(t, http.StatusOK, "hello")
		end()
		up.wantExit(t, 1)
		wantText(t, up.stderr.String(), reason)
		get(t, site).wantReason(t, http.StatusServiceUnavailable, "tunnel_offline")
	}
	wantExit("an admin", func() { manageAs[any](t, operator, r, "relay", "kick", address) })
	for _, reason := range []string{"phishing", strings.Repeat("é", 40) + " is more than a close frame holds"} {
		wantExit(reason, func() { manageAs[any](t, operator, r, "relay", "ban", address, "--reason", reason) })
		dev.upAsTunnler(t, r, target).wantExit(t, 1)
		manageAs[any](t, operator, r, "relay", "unban", address)
	}
	wantExit("not allowed", func() {
		check(t, os.WriteFile(list, []byte(identity.GenerateKey().Address().String()), 0o600))
		r.signal(t, syscall.SIGHUP)
	})
}

func TestAKickReachesATunnlerClientThatIsSending(t *testing.T) {
	t.Parallel()
	r, dev := startTunnlerRelay(t, relay.Options{}), newUser(t)
	address, err := identity.ParseAddress(dev.newKey(t))
	check(t, err)
	target := serveHTTP(t, say(strings.Repeat("x", 1<<20)))
	for range 3 {
		up := dev.upAsTunnler(t, relayProcess{url: "ws://" + r.addr, address: r.Address().String()}, target)
		site := up.online(t, defaultService)
		var visitors []wire
		for range 16 {
			visitors = append(visitors, dial(t, site))
			visitors[len(visitors)-1].ask(t, "GET / HTTP/1.1")
		}
		visitors[0].reply(t).wantStatus(t, http.StatusOK)
		r.Kick(address)
		up.wantExit(t, 1)
	}
}

func TestATunnlerClientReturnsAfterItsTokenExpires(t *testing.T) {
	t.Parallel()
	r := startTunnlerRelay(t, relay.Options{})
	url, err := client.ParseRelayURL("ws://" + r.addr)
	check(t, err)
	service, err := target.Parse(serveHTTP(t, say("hello")))
	check(t, err)
	var events journal[client.Event]
	c, err := client.New(client.Options{
		Relay: url, RelayAddress: r.Address(), Key: identity.GenerateKey(), TokenTTL: 3 * time.Second, OnEvent: events.add,
		Services: []client.Service{{Name: defaultService, Backend: &forward.Config{Target: service}}}, Protocol: tunnlerclient.ClientProtocol(true),
	})
	check(t, err)
	done := make(chan error, 1)
	go func() { done <- c.Run(t.Context()) }()
	for range 2 {
		events.await(t, "a link", func(e client.Event) bool { return e.Kind == client.Online })
	}
	check(t, c.Close())
	check(t, receive(t, done, "the client to stop"))
}

func TestATunnlerClientOutlastsADrainAndKeepsItsQuota(t *testing.T) {
	t.Parallel()
	operator, port := newUser(t), reservePorts(t, 1)
	r := operator.serve(t, port, "--monthly-quota", "100KB")
	arrived, release, body := make(chan struct{}, 1), make(chan struct{}), strings.Repeat("x", 200_000)
	up := newUser(t).upAsTunnler(t, r, serveHTTP(t, func(w http.ResponseWriter, _ *http.Request) {
		arrived <- struct{}{}
		<-release
		_, _ = io.WriteString(w, body)
	}))
	site := up.online(t, defaultService)
	visitor := dial(t, site)
	visitor.ask(t, "GET / HTTP/1.1")
	receive(t, arrived, "the request")
	r.signal(t, syscall.SIGTERM)
	r.awaitOutput(t, "stopping")
	close(release)
	visitor.reply(t).want(t, http.StatusOK, body)
	r.wantExit(t, 0)

	operator.serve(t, port, "--monthly-quota", "100KB")
	up.online(t, defaultService)
	get(t, site).wantReason(t, http.StatusServiceUnavailable, "quota_exceeded")
}
