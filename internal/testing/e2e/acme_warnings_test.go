//go:build !race

package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"heavymeta.art/hvym/internal/store/redisstore/redistest"
)

// wantWarning waits for a warning about url that has every part.
func wantWarning(t *testing.T, client *process, url string, parts ...string) event {
	t.Helper()
	warning := client.events.await(t, "a warning about "+url, func(e event) bool { return e.Event == "warning" && e.URL == url })
	wantText(t, warning.Reason, parts...)
	return warning
}

func wantWarnings(t *testing.T, client *process, want int) {
	t.Helper()
	if got := strings.Count(client.stdout.String(), `"warning"`); got != want {
		t.Errorf("%d warnings, want %d:\n%s", got, want, client.output())
	}
}

func TestACMEBudgetForAKey(t *testing.T) {
	t.Parallel()
	r := newACMERelay(t, pebbleOptions{})
	owner, address := r.newOwner(t)
	r.start(t, "--open")
	var clients [7]*process
	var urls [7]string
	for i := range 6 {
		clients[i], urls[i] = onlineAs(t, owner, fmt.Sprint("s", i))
	}
	for _, url := range urls[:5] {
		wantVisit(t, r.port, r.ca.roots, url, "HTTP/2.0 418 ")
	}
	// The sixth is told before any visit, and a seventh as it comes online.
	if warning := wantWarning(t, clients[5], urls[5], "will get no certificate", "key's budget of 5", "until"); warning.Service != "s5" {
		t.Errorf("the warning is for %q", warning.Service)
	}
	wantVisit(t, r.port, r.ca.roots, urls[5], "")
	clients[6] = owner.start(t, "tunnel", "up", "--service", "s6", "--port", teapotPort(t))
	clients[6].stderr.await(t, "--s6.relay.test will get no certificate")
	for i, want := range []int{0, 0, 0, 0, 0, 1} {
		wantWarnings(t, clients[i], want)
	}

	for _, client := range clients {
		client.kill(t)
	}
	for i, closed := range []string{"--allow=" + address, "--invite-only"} {
		r.start(t, closed, "--admin", address)
		client, url := onlineAs(t, owner, fmt.Sprint("s", 5+i))
		wantVisit(t, r.port, r.ca.roots, url, "HTTP/2.0 418 ")
		wantWarnings(t, client, 0)
		client.kill(t)
	}
	r.operator = r.operator.withEnv("HVYM_SERVE_ACME_BUDGET_PER_KEY=5")
	r.start(t, "--allow", address)
	client, url := onlineAs(t, owner, "s7")
	wantWarning(t, client, url, "key's budget of 5")
	wantVisit(t, r.port, r.ca.roots, url, "")
}

func TestACMEWarnsOfNamesAndDomainsOverBudget(t *testing.T) {
	t.Parallel()
	r, zone := newACMERelay(t, pebbleOptions{}), startDNSZone(t)
	r.start(t, "--open", "--acme-budget=1", "--resolver", zone.addr)
	owner, address := r.newOwner(t)
	client, url := onlineAs(t, owner, "blog")
	wantVisit(t, r.port, r.ca.roots, url, "HTTP/2.0 418 ")
	at := func(host string) string { return fmt.Sprintf("https://%s:%d", host, r.port) }

	owner.run(t, "name", "claim", "mine")
	wantWarning(t, client, at("mine--blog.relay.test"), "relay's budget of 1")
	zone.publish(t, owner, "www.site.test", "--service", "blog")
	owner.run(t, "domain", "add", "unproved.test", "--service", "blog")
	owner.run(t, "domain", "verify", "www.site.test")
	wantWarning(t, client, at("www.site.test"), "relay's budget of 1")

	// Another key's name is found at its first visit.
	friend, _ := r.newOwner(t)
	friend.run(t, "name", "claim", "theirs", "--target", address)
	wantVisit(t, r.port, r.ca.roots, at("theirs--blog.relay.test"), "")
	wantWarning(t, client, at("theirs--blog.relay.test"), "relay's budget of 1")
	wantWarnings(t, client, 3)
}

// The visitor's member makes the order, and the client's member has to tell of it.
func TestACMEWarnsOfAFailedOrderAcrossAFleet(t *testing.T) {
	t.Parallel()
	r, other := startACMEFleet(t)
	owner, _ := r.newOwner(t)
	owner.run(t, "name", "claim", "unreachable")
	client, url := onlineAs(t, owner, defaultService)
	wantVisit(t, other, r.ca.roots, "https://unreachable.relay.test", "")
	named := fmt.Sprintf("https://unreachable.relay.test:%d", r.port)
	wantWarning(t, client, named, "has no valid certificate", "the CA says", "could not resolve")
	if strings.Contains(r.output(), "no certificate was issued") {
		t.Error("the client's member made the order")
	}
	wantVisit(t, r.port, r.ca.roots, url, "HTTP/2.0 418 ")
	wantWarnings(t, client, 1)

	client.kill(t)
	client, _ = onlineAs(t, owner, defaultService)
	wantWarning(t, client, named, "the CA says")
}

// startACMEFleet returns the member that clients and the CA reach, and the port of a standby.
func startACMEFleet(t *testing.T) (*acmeRelay, int) {
	t.Helper()
	redis := redistest.Start(t)
	r, other := newACMERelay(t, pebbleOptions{}), reservePorts(t, 1)
	shared := []string{"--open", "--store", redis.URL()}
	r.start(t, append(shared, "--advertise", r.front)...)
	r.leaf(t, domain)
	newUser(t).serve(t, other, append(append(shared, "--standby", "--advertise", frontWithoutTLS(t, other, r.ca.roots)), r.ca.flags...)...)
	return r, other
}

func TestACMEWarnsOfAFailedWildcard(t *testing.T) {
	t.Parallel()
	if runtime.GOOS == "windows" {
		t.Skip("the hook is a shell script")
	}
	zone, hook := t.TempDir(), filepath.Join(t.TempDir(), "hook")
	r := newACMERelay(t, pebbleOptions{zone: zone})
	r.start(t, "--open")
	r.leaf(t, domain)
	check(t, os.WriteFile(hook, []byte("#!/bin/sh\necho token=hunter2 >&2\nexit 1\n"), 0o700))
	r.start(t, "--open", "--acme-dns-hook", hook)
	owner, _ := r.newOwner(t)
	client, url := onlineAs(t, owner, defaultService)
	r.awaitOutput(t, "hunter2")
	if warning := wantWarning(t, client, url, "the relay's log has the cause"); strings.Contains(warning.Reason, "hunter2") {
		t.Errorf("the client read the hook's output: %s", warning.Reason)
	}

	// The operator's repair does not wait for the last run's backoff.
	r.start(t, "--open", "--acme-dns-hook", writeDNSHook(t, zone))
	r.leaf(t, "any.relay.test")
}
