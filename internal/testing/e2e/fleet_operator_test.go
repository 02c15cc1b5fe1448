//go:build unix && !race

package e2e

import (
	"errors"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"heavymeta.art/hvym/internal/server/certs"
	"heavymeta.art/hvym/internal/store/redisstore"
	"heavymeta.art/hvym/internal/store/redisstore/redistest"
)

func serveWithStore(t *testing.T, store string, flags ...string) []string {
	address := loopback(reservePorts(t, 1))
	return append([]string{"serve", "--json", "--listen", address, "--advertise", "ws://" + address, "--store", store}, flags...)
}

func TestARedisThatCannotServeAFleetIsNamed(t *testing.T) {
	t.Parallel()
	master, operator := redistest.Start(t), newUser(t)
	sentinel, locked := redistest.StartSentinel(t, master), redistest.StartSentinel(t, master, "requirepass guard")
	cluster := redistest.Start(t, "--cluster-enabled", "yes", "--cluster-port", redistest.FreePort(t))
	for store, parts := range map[string][]string{
		sentinel.URL(): {"is a Redis Sentinel", "redis+sentinel://" + sentinel.Address + "/main"},
		locked.URL():   {"password", "redis+sentinel://"},
		"redis+sentinel://" + locked.Address + "/main": {"the Sentinel wants", "HVYM_REDIS_SENTINEL_PASSWORD"},
		cluster.URL():               {"Redis Cluster", "not supported"},
		master.StartReplica().URL(): {"read-only replica", "its master"},
	} {
		operator.fails(t, serveWithStore(t, store), parts...)
	}
	operator.fails(t, []string{"relay", "copy-store", filepath.Join(operator.home, "relay.db"), cluster.URL()}, "Redis Cluster")

	withoutChannel := serveWithStore(t, redisUser(master, "relay", "~hvym:* +@all").URL())
	operator = operator.withEnv("HVYM_REDIS_PASSWORD=own")
	operator.fails(t, withoutChannel, "ACL SETUSER relay &hvym:*")
	master.Do("acl", "setuser", "relay", "&hvym:*")
	operator.start(t, withoutChannel...).await(t, "ready")
}

func TestARelayShowsRedisItsCurrentCertificate(t *testing.T) {
	t.Parallel()
	pair, own, operator := redistest.Certificate(t), redistest.Certificate(t), newUser(t)
	redis := redistest.Start(t, redistest.TLS(pair)...)
	serve := serveWithStore(t, "rediss://"+redis.Address, "--redis-ca", pair)
	operator.fails(t, serve, "client certificate", "--redis-cert")

	stranger, err := os.ReadFile(own)
	check(t, err)
	trusted, err := os.ReadFile(pair)
	check(t, errors.Join(err, os.WriteFile(own, trusted, 0o600)))
	p := operator.start(t, append(serve, "--redis-cert", own, "--redis-key", own)...)
	p.await(t, "ready")
	check(t, os.WriteFile(own, stranger, 0o600))
	roots, rootsErr := certs.ReadRoots(pair)
	certificate, err := certs.OpenFiles(pair, pair)
	check(t, errors.Join(rootsErr, err))
	db := redisstore.Server{Address: redis.Address, TLS: true, RootCAs: roots, Certificate: certificate}.Client()
	defer func() { _ = db.Close() }()
	eventually(t, func() error {
		if check(t, db.ClientKillByFilter(t.Context(), "type", "normal").Err()); !strings.Contains(p.output(), "wants a client certificate") {
			return errors.New("the relay still shows its first certificate")
		}
		return nil
	})
}

func TestAFleetOfProcessesOutlivesASentinelFailover(t *testing.T) {
	t.Parallel()
	master, password := redistest.Start(t), filepath.Join(t.TempDir(), "password")
	master.StartReplica()
	sentinel := redistest.StartSentinel(t, master, "requirepass guard")
	check(t, os.WriteFile(password, []byte("guard\n"), 0o600))
	f, dev := startFleetOn(t, master, "redis+sentinel://"+sentinel.Address+"/main/1", "--redis-sentinel-password-file", password), newUser(t)
	f.up(t, dev, 0, say("hello"))
	dev.run(t, "name", "claim", "before", "--relay", f.relays[0].url)

	check(t, master.Process().Signal(syscall.SIGSTOP)) // its connections stay open
	eventually(t, func() error {
		if p := dev.start(t, "name", "claim", "after", "--relay", f.relays[1].url); p.wait(t) != 0 {
			return errors.New(p.output())
		}
		return nil
	})
	for _, name := range []string{"before", "after"} {
		awaitAnswer(t, patience, f.site(name, 2), "hello")
	}
}

func TestAMemberRestartsWhileRedisIsDown(t *testing.T) {
	t.Parallel()
	f := startFleet(t)
	_, label := f.up(t, newUser(t), 0, say("hello"))
	f.stopRedis(t)
	f.relays[1].kill(t)
	f.relays[2].signal(t, syscall.SIGTERM)
	f.relays[2].wantExit(t, 0)
	for _, i := range []int{1, 2} {
		f.start(t, i)
		get(t, f.site(label, i)).want(t, http.StatusOK, "hello")
	}
}

func TestAdminsAreToldWhichMembersACountCovers(t *testing.T) {
	t.Parallel()
	f, dev := startFleet(t), newUser(t)
	address := dev.newKey(t)
	asAdmin := func(args ...string) string {
		p := f.operators[0].start(t, append(args, "--key", "relay", "--relay", f.relays[0].url)...)
		p.wantExit(t, 0)
		return p.output()
	}
	client, _ := f.up(t, dev, 1, say("hello"))
	wantText(t, asAdmin("relay", "tunnels"), "1 of the fleet's 3 members")
	wantText(t, asAdmin("relay", "kick", address), "Links ended: 1")
	client.wantExit(t, 1)

	f.up(t, dev, 1, say("hello"))
	f.relays[2].kill(t)
	missing := "not confirmed by the member ws://" + loopback(f.ports[2])
	revoke := dev.start(t, "auth", "revoke", "--all", "--json", "--relay", f.relays[0].url)
	revoke.wantExit(t, 0)
	wantText(t, revoke.output(), missing, `"unconfirmed"`)
	wantText(t, asAdmin("relay", "ban", address), missing, "Links ended at 2 of the fleet's 3 members: 1")
	wantText(t, asAdmin("relay", "unban", address), missing)
}

func TestTheHintGetsAFleetBackFromANewRelay(t *testing.T) {
	t.Parallel()
	redis, dev, banned := redistest.Start(t), newUser(t), newUser(t)
	password := filepath.Join(t.TempDir(), "the relay's password")
	check(t, os.WriteFile(password, []byte("own"), 0o600))
	f := startFleetOn(t, redis, redisUser(redis, "relay", leastRights).URL(), "--redis-password-file", password)
	dev.newKey(t)
	dev.run(t, "name", "claim", "mynode", "--relay", f.relays[0].url)
	manageAs[any](t, f.operators[0], f.relays[0], "relay", "ban", banned.newKey(t))
	for _, r := range f.relays {
		r.kill(t)
	}
	redis.Do("flushall")
	f.operators[2], f.ports[2] = newUser(t), reservePorts(t, 1)
	f.start(t, 2)

	refused := f.operators[0].start(t, append([]string{"serve", "--listen", loopback(f.ports[0])}, f.serveFlags(0)...)...)
	refused.wantExit(t, 1)
	wantText(t, refused.output(), "different fleets", "the only copy")
	command := regexp.MustCompile("`hvym( relay copy-store .*)`").FindStringSubmatch(refused.output())
	if command == nil {
		t.Fatalf("no command in: %s", refused.output())
	}
	f.relays[2].kill(t)
	shell := exec.Command("/bin/sh", "-c", `"$0"`+command[1], binaryPath(t))
	shell.Env = f.operators[0].command(t).Env
	startProcess(t, shell).wantExit(t, 0)
	f.start(t, 0)
	f.start(t, 1)

	f.operators[2].fails(t, append([]string{"serve", "--listen", loopback(f.ports[2])}, f.serveFlags(2)...), "rename the file")
	copyFile := filepath.Join(f.operators[2].home, "fleet.db")
	check(t, os.Rename(copyFile, copyFile+".old"))
	f.start(t, 2)
	f.up(t, dev, 1, say("hello")) // with the pin of the first fleet
	for i, r := range f.relays {
		awaitAnswer(t, patience, f.site("mynode", i), "hello")
		banned.fails(t, []string{"name", "list", "--relay", r.url}, "banned")
	}
}
