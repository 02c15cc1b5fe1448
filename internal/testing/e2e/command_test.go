package e2e

import (
	"fmt"
	"net/http"
	"net/http/httputil"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"heavymeta.art/hvym/internal/tunnel/relay"
)

func TestServeRefusesToBeOpenByAccident(t *testing.T) {
	t.Parallel()
	for _, exposure := range [][]string{
		{"--listen", "0.0.0.0:0"},
		{"--listen", ":0"},
		{"--listen", "127.0.0.1:0", "--domain", domain},
		{"--listen", "127.0.0.1:0", "--trusted-proxy", "127.0.0.1/32"},
	} {
		p := newUser(t).start(t, append([]string{"serve"}, exposure...)...)
		if p.wait(t) == 0 {
			t.Errorf("%q: exit 0", exposure)
		}
		wantText(t, p.stderr.String(), "--allow", "--open")
	}
}

func TestDefaultRelayRefusesClientsBehindAProxy(t *testing.T) {
	t.Parallel()
	r := newUser(t).serve(t, 0)
	behind, err := url.Parse(r.url)
	check(t, err)
	proxy := serveHTTP(t, httputil.NewSingleHostReverseProxy(behind).ServeHTTP)
	up := newUser(t).up(t, "--port", portOf(serveHTTP(t, say("hello"))), "--relay", "http://"+proxy)
	up.wantExit(t, 1)
	wantText(t, up.output(), "--allow", "--open")
}

func TestServeAdmitsWhomItIsTold(t *testing.T) {
	t.Parallel()
	member, stranger := newUser(t), newUser(t)
	port := portOf(serveHTTP(t, say("hello")))
	closed := newUser(t).serve(t, 0, "--domain", domain, "--allow", member.newKey(t))
	member.up(t, "--port", port, "--relay", closed.url).online(t, defaultService)

	refused := stranger.start(t, "tunnel", "up", "--port", port, "--relay", closed.url)
	refused.wantExit(t, 1)
	wantText(t, refused.stderr.String(), stranger.run(t, "key", "address"), "allow")

	open := newUser(t).serve(t, 0, "--domain", domain, "--open")
	wantText(t, stranger.up(t, "--port", port, "--relay", open.url).online(t, defaultService), "."+domain)
}

func TestRelayAddressIsPinned(t *testing.T) {
	t.Parallel()
	me, port := newUser(t), reservePorts(t, 1)
	first := newUser(t).serve(t, port)
	args := []string{"--port", portOf(serveHTTP(t, say("hello"))), "--relay", first.url}
	running := me.up(t, args...)
	running.online(t, defaultService)
	first.kill(t)

	second := newUser(t).serve(t, port)
	running.wantExit(t, 1)
	wantText(t, running.output(), "hvym relay forget")
	refused := me.up(t, args...)
	refused.wantExit(t, 1)
	wantText(t, refused.output(), "hvym relay forget", first.address)

	me.up(t, append(args, "--relay-address", second.address)...).online(t, defaultService)

	me.run(t, "relay", "forget", first.url)
	get(t, me.up(t, args...).online(t, defaultService)).want(t, http.StatusOK, "hello")
}

func TestAddressThatWasNeverProvedIsNotPinned(t *testing.T) {
	t.Parallel()
	r := newRelay(t, relay.Options{})
	info := get(t, "http://"+startRelay(t, relay.Options{}).addr+"/info").body
	impostor := listen(t, r.addr)
	serveOn(t, impostor, func(w http.ResponseWriter, req *http.Request) {
		w.Header().Set("Connection", "close")
		if req.URL.Path != "/info" {
			w.WriteHeader(http.StatusForbidden)
		}
		flush(w, info)
	})
	me := newUser(t)
	args := []string{"--port", portOf(serveHTTP(t, say("hello"))), "--relay", "http://" + r.addr}
	me.up(t, args...).wantExit(t, 1)

	check(t, impostor.Close())
	r.start(t)
	me.up(t, args...).online(t, defaultService)
}

func TestConfiguredRelayIsUsed(t *testing.T) {
	t.Parallel()
	me := newUser(t)
	me.run(t, "config", "set", "relay", "http://"+startRelay(t, relay.Options{}).addr)
	site := me.up(t, "--port", portOf(serveHTTP(t, say("hello")))).online(t, defaultService)
	wantText(t, site, "."+domain)
	get(t, site).want(t, http.StatusOK, "hello")
}

func TestTunnelUpWithAToken(t *testing.T) {
	t.Parallel()
	r := newUser(t).serve(t, 0)
	owner := newUser(t)
	address := owner.newKey(t)
	token := owner.run(t, "token", "mint", "--aud", r.address, "--service", "api")
	owner.withStdin(token).run(t, "token", "verify", "--aud", r.address)
	file := filepath.Join(t.TempDir(), "token")
	check(t, os.WriteFile(file, []byte("Bearer "+token+"\r\n"), 0o600))
	args := []string{"--port", portOf(serveHTTP(t, say("hello"))), "--relay", r.url}

	for _, source := range []string{file, "-"} {
		up := newUser(t).withStdin(token+"\n").up(t, append(args, "--service", "api", "--token", source)...)
		site := up.online(t, "api")
		wantText(t, site, address[:32]+"--api.")
		get(t, site).want(t, http.StatusOK, "hello")
		if strings.Contains(up.output()+r.output(), token) {
			t.Error("the token was printed")
		}
	}

	unnamed := newUser(t).up(t, append(args, "--service", "admin", "--token", file)...)
	unnamed.wantExit(t, 1)
	wantText(t, unnamed.output(), "admin", "token")

	// The proxy stands where an eavesdropper would.
	spy := "http://" + serveHTTP(t, func(http.ResponseWriter, *http.Request) { t.Error("the client dialled") })
	args[3] = "ws://" + domain
	plain := newUser(t).withEnv("HTTP_PROXY="+spy, "HTTPS_PROXY="+spy).up(t, append(args, "--service", "api", "--token", file)...)
	if plain.wait(t) == 0 {
		t.Error("exit 0")
	}
	wantText(t, plain.output(), "wss")
}

func TestTunnelUpFlagsReachTheServices(t *testing.T) {
	t.Parallel()
	tcpPort := reservePorts(t, 2)
	r := newUser(t).serve(t, 0, "--open", "--tcp-ports", fmt.Sprintf("%d-%d", tcpPort, tcpPort+1), "--trusted-proxy", "127.0.0.0/8")
	up := newUser(t).up(t, "--relay", r.url, "--host-header", "rewrite", "--insecure-target",
		"--port", portOf(serveHTTP(t, devServer)),
		"--expose", "secure="+serveSelfSigned(t, say("secure")),
		"--expose", "db=tcp://"+serveTCP(t, echo))

	got := get(t, up.online(t, defaultService), "X-Forwarded-For", "203.0.113.7").seen(t)
	wantText(t, got.Header.Get("X-Forwarded-For"), "203.0.113.7")
	get(t, up.online(t, "secure")).want(t, http.StatusOK, "secure")
	db := up.online(t, "db")
	if db != fmt.Sprint("tcp://localhost:", tcpPort) && db != fmt.Sprint("tcp://localhost:", tcpPort+1) {
		t.Errorf("db is at %s", db)
	}
	dial(t, db).wantEcho(t, "raw")
}

func TestTCPPortIsKeptWhenTheRelayRestarts(t *testing.T) {
	t.Parallel()
	operator, port := newUser(t), reservePorts(t, 21)
	ports := fmt.Sprintf("%d-%d", port+1, port+20)
	r := operator.serve(t, port, "--tcp-ports", ports)
	up := newUser(t).up(t, "--relay", r.url, "--expose", "db=tcp://"+serveTCP(t, echo))
	site := up.online(t, "db")
	r.kill(t)
	operator.serve(t, port, "--tcp-ports", ports)
	if again := up.online(t, "db"); again != site {
		t.Fatalf("the route moved from %s to %s", site, again)
	}
	dial(t, site).wantEcho(t, "raw")
}

func TestReplacedCommandSaysSoAndExits(t *testing.T) {
	t.Parallel()
	me := newUser(t)
	args := []string{"--port", portOf(serveHTTP(t, say("hello"))), "--relay", newUser(t).serve(t, 0).url}
	old := me.up(t, args...)
	old.online(t, defaultService)
	me.up(t, args...).online(t, defaultService)
	old.await(t, "replaced")
	old.wantExit(t, 1)
}

func TestTunnelUpWarnsWhenNothingListens(t *testing.T) {
	t.Parallel()
	port := fmt.Sprint(reservePorts(t, 1))
	up := newUser(t).start(t, "tunnel", "up", "--port", port, "--relay", "http://"+startRelay(t, relay.Options{}).addr)
	up.stderr.await(t, "listen")
	wantText(t, up.stderr.String(), port)
}
