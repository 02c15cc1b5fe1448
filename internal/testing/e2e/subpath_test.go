//go:build unix && !race

package e2e

import (
	"net/http"
	"os"
	"strings"
	"testing"

	"heavymeta.art/hvym/internal/store/redisstore/redistest"
)

// startNginxAtSubPath runs the location block of docs/relay.md, on a site that has pages of its own.
func startNginxAtSubPath(t *testing.T, relayPort int, listenOptions string) nginxFront {
	t.Helper()
	manual, err := os.ReadFile("../../../docs/relay.md")
	check(t, err)
	_, block, _ := strings.Cut(string(manual), "```nginx\nlocation")
	block, _, _ = strings.Cut(block, "```")
	block = strings.Replace(block, "127.0.0.1:8000", loopback(relayPort), 1)
	return startNginxServer(t, listenOptions+"; location / { return 200 home; } location"+block)
}

func TestRelayAtASubPath(t *testing.T) {
	t.Parallel()
	port, dev := reservePorts(t, 1), newUser(t)
	r := newUser(t).serve(t, port, "--open", "--trusted-proxy", "127.0.0.1", "--admin", dev.newKey(t))
	front := startNginxAtSubPath(t, port, "ssl")
	dev = dev.withEnv("SSL_CERT_FILE=" + front.certFile)
	base, local := "wss://"+front.addr+"/hvym", serveHTTP(t, say("hello"))

	for i, spelling := range []string{base, base + "/", base + "/connect", front.addr + "/hvym/connect/"} {
		up := dev.up(t, "--relay", spelling, "--port", local)
		get(t, up.online(t, defaultService)).want(t, http.StatusOK, "hello")
		up.kill(t)
		wantText(t, up.output(), `"relay":"`+base+`"`)
		if pinned := strings.Contains(up.output(), `"pinned"`); pinned != (i == 0) {
			t.Errorf("%s: pinned is %t", spelling, pinned)
		}
	}
	dev.run(t, "relay", "status", "--relay", base)
	wantText(t, dev.doctor(t, "", "--relay", base), base+" admits this key", r.address)
	tunnler := newUser(t).up(t, "--relay", base, "--ca", front.certFile, "--relay-address", r.address, "--protocol", "tunnler", "--port", local)
	get(t, tunnler.online(t, defaultService)).want(t, http.StatusOK, "hello")

	dev.fails(t, []string{"relay", "status", "--relay", base + "2"}, "is not an hvym relay", "/hvym2/info answers 200", "the path")
	dev.fails(t, []string{"relay", "forget", front.addr}, "no address is pinned")
	dev.run(t, "relay", "forget", base+"/")
	wantText(t, dev.doctor(t, "", "--relay", base), "not pinned yet")
}

func TestSubPathThatReachesTheRelay(t *testing.T) {
	t.Parallel()
	r := newUser(t).serve(t, 0, "--open")
	wantExplained(t, nginxBefore(t, r.url, nginxUpgrades)+"/hvym", r.address, "serves nothing below /hvym", "ends in a slash")
}

// The client asks /health at the sub-path before it moves, and the other member forwards through it.
func TestFleetMemberAtASubPath(t *testing.T) {
	t.Parallel()
	redis, port := redistest.Start(t), reservePorts(t, 2)
	member := func(port int, region, advertised string) relayProcess {
		return newUser(t).serve(t, port, "--open", "--domain", domain, "--store", redis.URL(), "--region", region, "--advertise", advertised)
	}
	advertised := "ws://" + startNginxAtSubPath(t, port, "").addr + "/hvym"
	member(port, "far", advertised+"/")
	near := member(port+1, "near", "ws://"+loopback(port+1))

	up := newUser(t).up(t, "--relay", near.url, "--region", "far", "--port", serveHTTP(t, say("hello")))
	label, _, _ := strings.Cut(hostOf(t, up.online(t, defaultService)), ".")
	up.awaitOutput(t, `"relay":"`+advertised+`"`)
	awaitAnswer(t, patience, "http://"+label+"."+domain+":"+portOf(near.url), "hello")
}
