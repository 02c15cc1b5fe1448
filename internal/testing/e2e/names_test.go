package e2e

import (
	"fmt"
	"net"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"heavymeta.art/hvym/internal/account/names"
	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/tunnel/client"
)

func TestNameFollowsItsOwner(t *testing.T) {
	t.Parallel()
	first, second, port := newUser(t), newUser(t), reservePorts(t, 1)
	firstAddress, secondAddress := first.newKey(t), second.newKey(t)
	r := newUser(t).serve(t, port, "--allow", firstAddress, "--allow", secondAddress, "--reserve-name", "shop", "--max-names-per-key", "1")
	name := func(args ...string) []string { return append(append([]string{"name"}, args...), "--relay", r.url) }
	site := fmt.Sprintf("http://mynode.localhost:%d", port)

	up := first.up(t, "--relay", r.url, "--name", "MyNode", "--port", serveHTTP(t, say("first")), "--expose", "api="+serveHTTP(t, say("api")))
	up.online(t, defaultService)
	up.online(t, "api")
	if out := up.stdout.String(); !strings.Contains(out, site) || strings.Index(out, `"named"`) > strings.Index(out, `"online"`) {
		t.Errorf("the short URL is not first in %s", out)
	}
	visitor := newVisitor(t) // keeps its connection
	visitor.get(t, site).want(t, http.StatusOK, "first")
	get(t, strings.Replace(site, "mynode", "mynode--api", 1)).want(t, http.StatusOK, "api")
	get(t, strings.Replace(site, "mynode", "myn0de", 1)).wantStatus(t, http.StatusNotFound)

	target := serveHTTP(t, say("second"))
	second.fails(t, []string{"tunnel", "up", "--relay", r.url, "--port", target, "--name", "mynode"}, "taken")
	second.fails(t, name("claim", "my-n0de"), "looks like mynode")
	second.fails(t, name("claim", "5hop"), "reserved")
	second.fails(t, name("transfer", "mynode", secondAddress), "only its owner")
	first.fails(t, name("claim", "another"), "release one")
	first.fails(t, name("transfer", "mynode", identity.GenerateKey().Address().String()), "not admitted")

	// A name that leads to a key serves it, whoever owns it.
	first.run(t, name("claim", "mynode", "--target", secondAddress)...)
	second.up(t, "--relay", r.url, "--port", target, "--name", "mynode").online(t, defaultService)
	visitor.get(t, site).want(t, http.StatusOK, "second")
	first.run(t, name("claim", "mynode")...)
	visitor.get(t, site).want(t, http.StatusOK, "first")

	first.run(t, name("transfer", "mynode", secondAddress)...)
	visitor.get(t, site).want(t, http.StatusOK, "second")
	wantText(t, first.run(t, name("resolve", "mynode")...), secondAddress)
	wantText(t, second.run(t, name("list")...), "mynode")
	second.run(t, name("release", "mynode")...)
	visitor.get(t, site).wantStatus(t, http.StatusNotFound)
	first.fails(t, name("resolve", "mynode"), "nobody has claimed")
}

func TestNameIsClaimedWhenTheRelayComes(t *testing.T) {
	t.Parallel()
	port := reservePorts(t, 1)
	up := newUser(t).up(t, "--relay", "ws://"+loopback(port), "--name", "early", "--port", serveHTTP(t, say("hello")))
	up.await(t, "retrying")
	newUser(t).serve(t, port)
	get(t, up.await(t, "named").URL).want(t, http.StatusOK, "hello")
}

func TestNameIsClaimedAtTheRelayThatIsUp(t *testing.T) {
	t.Parallel()
	down, r := "ws://"+loopback(reservePorts(t, 1)), newUser(t).serve(t, 0)
	up := newUser(t).up(t, "--relay", down, "--relay", r.url, "--name", "second", "--port", serveHTTP(t, say("hello")))
	get(t, up.await(t, "named").URL).want(t, http.StatusOK, "hello")
}

func TestNameIsClaimedBehindASilentRelay(t *testing.T) {
	t.Parallel()
	silent := serveTCP(t, func(*net.TCPConn) {
		select {
		case <-time.After(6 * time.Second): // longer than a claim may take
		case <-t.Context().Done():
		}
	})
	r := newUser(t).serve(t, 0)
	up := newUser(t).up(t, "--relay", "ws://"+silent, "--relay", r.url, "--name", "second", "--port", serveHTTP(t, say("hello")))
	get(t, up.await(t, "named").URL).want(t, http.StatusOK, "hello")
}

func TestNameIsClaimedWhereTheTunnelIs(t *testing.T) {
	t.Parallel()
	ports, target, dev := reservePorts(t, 2), serveHTTP(t, say("hello")), newUser(t)
	listen(t, loopback(ports)) // so the first relay could take the name, but not the tunnel
	full, r := newUser(t).serve(t, 0, "--tcp-ports", fmt.Sprint(ports)), newUser(t).serve(t, 0, "--tcp-ports", fmt.Sprint(ports+1))
	up := dev.up(t, "--relay", full.url, "--relay", r.url, "--name", "second", "--expose", "db=tcp://"+target, "--expose", "web="+target)
	get(t, up.await(t, "named").URL).want(t, http.StatusOK, "hello")
	dev.fails(t, []string{"name", "resolve", "second", "--relay", full.url}, "nobody has claimed")
}

func TestNameIsRefusedWhereItCannotWork(t *testing.T) {
	t.Parallel()
	relay := "--relay=ws://" + loopback(reservePorts(t, 1))
	for cause, args := range map[string][]string{
		"built-in relay": {"--port=9999"},
		"--token":        {"--port=9999", relay, "--token=-"},
		"has no names":   {"--port=9999", relay, "--protocol=tunnler"},
		"tcp://":         {"--port=tcp://localhost:9999", relay},
	} {
		up := newUser(t).up(t, append(args, "--name=mynode")...)
		up.wantExit(t, 2)
		wantText(t, up.output(), "--name", cause)
	}
}

func TestAcknowledgedNamesSurviveAKill(t *testing.T) {
	t.Parallel()
	operator, port, key := newUser(t), reservePorts(t, 1), identity.GenerateKey()
	start := func() (relayProcess, names.Client) {
		r := operator.serve(t, port, "--max-names-per-key", "100000")
		link, err := client.Dial(t.Context(), client.Options{Relay: relayURL(t, r.url), Key: key})
		check(t, err)
		t.Cleanup(func() { _ = link.Close() })
		return r, names.Client{Link: link}
	}
	r, registry := start()
	var acknowledged journal[string]
	var writers sync.WaitGroup
	for writer := range 4 {
		writers.Go(func() {
			for i := 0; ; i++ {
				record, err := registry.Claim(t.Context(), fmt.Sprintf("n%dx%d", writer, i), key.Address())
				if err != nil {
					return
				}
				acknowledged.add(record.Name)
			}
		})
	}
	for range 12 {
		acknowledged.await(t, "a claim", func(string) bool { return true })
	}
	r.kill(t)
	writers.Wait()

	_, registry = start()
	list, err := registry.List(t.Context())
	check(t, err)
	kept := map[string]bool{}
	for _, record := range list.Names {
		kept[record.Name] = record.Target == key.Address()
	}
	for _, name := range acknowledged.all() {
		if !kept[name] {
			t.Errorf("%s was acknowledged, and is lost", name)
		}
	}
}

func TestACommandsLinkIsNotLoggedAsLost(t *testing.T) {
	t.Parallel()
	operator := newUser(t)
	r := operator.serve(t, 0, "--log-level", "debug")
	operator.run(t, "name", "list", "--key", "relay", "--relay", r.url)
	r.awaitOutput(t, `"level":"DEBUG","msg":"link closed"`)
}
