//go:build unix && !race

package e2e

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"

	"heavymeta.art/hvym/internal/server/fleet"
)

// fleetToken returns the flags of a client that has only owner's token for the fleet's address.
func (f *testFleet) fleetToken(t *testing.T, owner user) []string {
	t.Helper()
	address := manageAs[fleet.Listing](t, f.operators[0], f.relays[0], "relay", "list").Fleet
	file := filepath.Join(t.TempDir(), "token")
	check(t, os.WriteFile(file, []byte(owner.run(t, "token", "mint", "--aud", address.String())), 0o600))
	return []string{"--token", file}
}

func (f *testFleet) stopRedis(t *testing.T) {
	t.Helper()
	f.redis.Stop()
	for _, r := range f.relays {
		r.awaitOutput(t, "Redis does not answer")
	}
}

func TestMembersShareTheirState(t *testing.T) {
	t.Parallel()
	zone := startDNSZone(t)
	f, first, second := startFleet(t, "--resolver", zone.addr, "--monthly-quota", "1MB"), newUser(t), newUser(t)
	firstAddress, secondAddress := first.newKey(t), second.newKey(t)
	firstClient, _ := f.up(t, first, 0, say("first"))
	secondClient, secondLabel := f.up(t, second, 1, func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/endless" {
			endless(w, r)
		}
		say("second")(w, r)
	})

	first.run(t, "name", "claim", "mynode", "--relay", f.relays[0].url)
	zone.publish(t, first, "www.site.test", "--method", "txt", "--relay", f.relays[1].url)
	first.run(t, "domain", "verify", "www.site.test", "--relay", f.relays[2].url)
	for i := range f.relays {
		awaitAnswer(t, patience, f.site("mynode", i), "first")
		awaitAnswer(t, patience, fmt.Sprint("http://www.site.test:", f.ports[i]), "first")
	}
	first.run(t, "name", "transfer", "mynode", secondAddress, "--relay", f.relays[2].url)
	get(t, f.site("mynode", 2)).want(t, http.StatusOK, "second")
	for i := range f.relays {
		awaitAnswer(t, patience, f.site("mynode", i), "second")
	}

	manageAs[any](t, f.operators[2], f.relays[2], "relay", "ban", firstAddress)
	firstClient.awaitOutput(t, "banned")

	if n, err := io.Copy(io.Discard, newVisitor(t).download(t, f.site(secondLabel, 2)+"/endless")); err == nil || n > 2e6 {
		t.Fatalf("a download got %d bytes, then %v", n, err)
	}
	secondClient.kill(t)
	f.up(t, second, 2, say("moved"))
	newVisitor(t).awaitStatus(t, f.site(secondLabel, 2), http.StatusServiceUnavailable).wantReason(t, http.StatusServiceUnavailable, "quota_exceeded")
}

func TestATokenAndATCPServiceSurviveAFailover(t *testing.T) {
	t.Parallel()
	port := reservePorts(t, 2)
	f, owner := startFleet(t, "--tcp-ports", fmt.Sprint(port, "-", port+1)), newUser(t)
	label := strings.ToLower(owner.newKey(t))
	at := []string{"--relay", f.relays[0].url, "--region", "r0"}
	newUser(t).up(t, append(append(f.fleetToken(t, owner), at...), "--port", serveHTTP(t, say("hello")))...).online(t, defaultService)
	raw := newUser(t).up(t, append(at, "--port", "tcp://"+serveTCP(t, echo))...)
	conn := dial(t, raw.online(t, defaultService))
	conn.wantEcho(t, "before")

	f.relays[0].kill(t)
	if _, err := conn.in.ReadByte(); err == nil || errors.Is(err, os.ErrDeadlineExceeded) {
		t.Errorf("an open connection did not end: %v", err)
	}
	awaitAnswer(t, patience, f.site(label, 1), "hello")
	dial(t, raw.online(t, defaultService)).wantEcho(t, "after")
}

func TestATokenCannotPushOutAKeyWhileRedisIsDown(t *testing.T) {
	t.Parallel()
	f, owner := startFleet(t), newUser(t)
	_, label := f.up(t, owner, 0, say("owner"))
	token := f.fleetToken(t, owner)
	f.stopRedis(t)
	bearer := newUser(t).up(t, append(token, "--relay", f.relays[1].url, "--region", "r1", "--port", serveHTTP(t, say("bearer")))...)
	bearer.online(t, defaultService)
	f.redis.Restart()
	bearer.await(t, "replaced")
	for i := range f.relays {
		awaitAnswer(t, patience, f.site(label, i), "owner")
	}
}

func TestARouteThatEndedWhileRedisWasSilentIsReleased(t *testing.T) {
	t.Parallel()
	f := startFleet(t)
	client, label := f.up(t, newUser(t), 0, say("hello"))
	options, err := redis.ParseURL(f.redis.URL())
	check(t, err)
	db := redis.NewClient(options)
	defer func() { _ = db.Close() }()
	check(t, db.Do(t.Context(), "CLIENT", "PAUSE", 3500).Err())
	f.relays[0].awaitOutput(t, "Redis does not answer")
	client.kill(t)
	eventually(t, func() error {
		if record, err := db.Get(t.Context(), "hvym:route:"+label).Result(); !errors.Is(err, redis.Nil) {
			return fmt.Errorf("the route's record is %q (%w)", record, err)
		}
		return nil
	})
}
