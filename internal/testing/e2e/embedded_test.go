package e2e

import (
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/tunnel/client"
)

// Embedded relays compete for the same ports, so these tests are not parallel.

func TestEmbeddedRelaySaysThatItIsLocal(t *testing.T) {
	me := newUser(t)
	up := me.start(t, "tunnel", "up", "--port", portOf(serveHTTP(t, say("hello"))))
	up.stdout.await(t, ".localhost:")
	site := regexp.MustCompile(`http://g[a-z2-7]{55}\.localhost:\d+`).FindString(up.stdout.String())
	wantText(t, site, me.run(t, "key", "address"))
	get(t, site).want(t, http.StatusOK, "hello")
	up.stderr.await(t, "this machine")
	up.stderr.await(t, "relay")
	if strings.Contains(up.output(), "\x1b") {
		t.Errorf("colour in a pipe: %q", up.output())
	}
}

func TestEmbeddedRelayKeepsItsURLAndLeavesNoPin(t *testing.T) {
	me := newUser(t)
	me.newKey(t)
	before := filesIn(t, me.home)
	port := portOf(serveHTTP(t, say("hello")))
	first := me.up(t, "--port", port)
	site := first.online(t, defaultService)
	first.kill(t)

	if again := me.up(t, "--port", port).online(t, defaultService); again != site {
		t.Errorf("the URL changed from %s to %s", site, again)
	}
	if after := filesIn(t, me.home); after != before {
		t.Errorf("the files changed from %s to %s", before, after)
	}
}

func filesIn(t *testing.T, dir string) (names string) {
	t.Helper()
	check(t, fs.WalkDir(os.DirFS(dir), ".", func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Type().IsRegular() {
			names += filepath.ToSlash(path) + " "
		}
		return err
	}))
	return names
}

func TestTwoEmbeddedRelaysRunAtOnce(t *testing.T) {
	me := newUser(t)
	one := me.up(t, "--port", portOf(serveHTTP(t, say("one"))))
	two := me.up(t, "--port", portOf(serveHTTP(t, say("two"))))
	first, second := one.online(t, defaultService), two.online(t, defaultService)
	get(t, first).want(t, http.StatusOK, "one")
	get(t, second).want(t, http.StatusOK, "two")
}

func TestEmbeddedRelayNeverTakesItsTargetsPort(t *testing.T) {
	me := newUser(t)
	first := me.up(t, "--port", portOf(serveHTTP(t, say("hello"))))
	usual := portOf(hostOf(t, first.online(t, defaultService)))
	first.kill(t)

	site := me.up(t, "--port", usual).online(t, defaultService)
	serveOn(t, listen(t, "127.0.0.1:"+usual), say("started later"))
	get(t, site).want(t, http.StatusOK, "started later")
}

func TestEmbeddedRelayAdmitsOnlyItsOwnClient(t *testing.T) {
	local := serveHTTP(t, say("hello"))
	site := newUser(t).up(t, "--port", portOf(local)).online(t, defaultService)
	intruder := startClient(t, client.Options{
		Relay:    relayURL(t, "http://127.0.0.1:"+portOf(hostOf(t, site))),
		Key:      identity.GenerateKey(),
		Services: []client.Service{service(t, defaultService, local)},
	})
	wantText(t, intruder.refusal(t), "allow")
}

func TestEmbeddedRelayCarriesTCP(t *testing.T) {
	up := newUser(t).up(t, "--expose", "db=tcp://"+serveTCP(t, echo))
	dial(t, up.online(t, "db")).wantEcho(t, "raw")
}
