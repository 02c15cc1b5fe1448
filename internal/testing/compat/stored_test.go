package compat

import (
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"heavymeta.art/hvym/internal/store/redisstore/redistest"
)

// files returns the content of each file in the user's home.
func (u user) files(t *testing.T) map[string]string {
	t.Helper()
	files := map[string]string{}
	check(t, filepath.WalkDir(u.home, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		data, err := os.ReadFile(path)
		files[path] = string(data)
		return err
	}))
	return files
}

func TestStoredKeysAndConfig(t *testing.T) {
	t.Parallel()
	release, current := binaries(t)
	before := newUser(t, release)
	after := before.using(current)
	address := before.run(t, "key", "new")
	before.withStdin("illness spike retreat truth genius clock brain pass fit cave bargain toe").run(t, "key", "import", "phrase", "--index", "1")
	before.write(t, "config.toml", "# Kept.\n[[tunnels]]\nname = 'db'\ntarget = 'tcp://localhost:5432'\nprivate = ['"+address+"']\n")
	for _, s := range releasedSettings(t) {
		before.run(t, "config", "set", s.key, s.sample)
	}
	stored := before.files(t)

	for _, line := range []string{"key list", "key export default", "key export phrase", "key address phrase", "config path"} {
		wantKept(t, line, before.json(t, strings.Fields(line)...), after.json(t, strings.Fields(line)...))
	}
	wantSameSettings(t, before, current, 0)
	if !maps.Equal(after.files(t), stored) {
		t.Error("reading the home folder changed it")
	}

	want := before.json(t, "config", "list")
	after.run(t, "config", "set", "serve.grace", "1s")
	after.run(t, "config", "set", "serve.grace", valuesFor(t, "DURATION")[0])
	wantKept(t, "config list after an edit", want, before.json(t, "config", "list"))
	if text := after.files(t)[want.text("path")]; !strings.Contains(text, "# Kept.") {
		t.Errorf("an edit lost the comment:\n%s", text)
	}
}

func TestStoredPin(t *testing.T) {
	t.Parallel()
	release, current := binaries(t)
	host, owner := freeHost(t), newUser(t, release)
	owner.run(t, "key", "new")
	pinned := newUser(t, release).serve(t, host)
	owner.run(t, "name", "list", pinned.flag())
	pinned.stop(t)

	another := newUser(t, current).serve(t, host)
	owner = owner.using(current)
	owner.exits(t, 1, "name", "list", another.flag())
	owner.run(t, "relay", "forget", "ws://"+host)
	owner.run(t, "name", "list", another.flag())
}

// relayState is what the release stored at a relay, and the users that it concerns.
type relayState struct {
	owner, banned, guest user
	unusedInvite         string
}

// fill makes each kind of lasting record at a released relay.
func fill(t *testing.T, r relay) relayState {
	t.Helper()
	release := r.operator.binary
	s := relayState{owner: newUser(t, release), banned: newUser(t, release), guest: newUser(t, release)}
	s.owner.run(t, "key", "new")
	s.owner.run(t, "invite", "redeem", r.manage(t, release, "invite", "create", "--admin").text("token"), r.flag())
	guest := s.guest.run(t, "key", "new")
	s.unusedInvite = r.manage(t, release, "invite", "create", "--for", guest, "--ttl", "7d").text("token")
	s.owner.run(t, "name", "claim", "mynode", r.flag())
	s.owner.run(t, "name", "claim", "friend", "--target", guest, r.flag())
	s.owner.run(t, "domain", "add", "www.site.test", "--method", "txt", "--service", "api", r.flag())
	r.manage(t, release, "relay", "ban", s.banned.run(t, "key", "new"), "--reason", "spam")
	return s
}

// read returns every record as the relay's own binary shows it.
func (s relayState) read(t *testing.T, r relay) document {
	t.Helper()
	owner := s.owner.using(r.operator.binary)
	records := document{"bans": owner.json(t, "relay", "status", r.flag())["bans"]}
	for _, line := range []string{"name list", "name resolve friend", "domain list", "invite list", "relay members"} {
		records[line] = map[string]any(owner.json(t, append(strings.Fields(line), r.flag())...))
	}
	return records
}

// wantInForce checks that the records still decide who is admitted.
func (s relayState) wantInForce(t *testing.T, r relay) {
	t.Helper()
	s.banned.using(r.operator.binary).exits(t, 1, "name", "list", r.flag())
	s.guest.using(r.operator.binary).run(t, "invite", "redeem", s.unusedInvite, r.flag())
}

// TestRelayUpgrade also compares what the relay and its client print, since their keys and ports stay the same.
func TestRelayUpgrade(t *testing.T) {
	t.Parallel()
	release, current := binaries(t)
	operator, host, flags := newUser(t, release), freeHost(t), []string{tcpPortsFlag(t), "--public-stats", "--open"}
	web, db := httpEcho(t), tcpEcho(t)
	r := operator.serve(t, host, flags...)
	state := fill(t, r)

	observe := func(r relay) document {
		b := r.operator.binary
		up := state.owner.using(b).up(t, r, "--port", web, "--expose", "db="+db, "--name", "mynode")
		seen := map[string]document{
			"ready": r.await(t, "ready", ""), "named": up.await(t, "named", defaultService),
			"online": up.await(t, "online", defaultService), "online db": up.await(t, "online", "db"),
		}
		for _, path := range []string{"/health", "/info", "/server-identity", "/server-identity/address", "/api/tunnels", "/api/stats"} {
			seen[path] = r.get(t, path)
		}
		for _, call := range []string{"tunnels", "status", "list"} {
			seen["relay "+call] = r.manage(t, b, "relay", call)
		}
		up.stop(t)
		seen["offline"] = up.await(t, "offline", defaultService)
		all := state.read(t, r)
		for name, d := range seen {
			all[name] = map[string]any(d)
		}
		return all
	}
	before := observe(r)
	r.stop(t)

	r = operator.using(current).serve(t, host, flags...)
	wantKept(t, "relay", before, observe(r),
		"version", "started_at", "generated_at", "connected_at", "since", "month", "links", "load", "active_connections", "active_sessions")
	state.wantInForce(t, r)
}

func TestFleetUpgrade(t *testing.T) {
	t.Parallel()
	release, current := binaries(t)
	redis, host, operator := redistest.Start(t), freeHost(t), newUser(t, release)
	r := operator.join(t, redis, host)
	state := fill(t, r)
	before := state.read(t, r)
	r.stop(t)

	// The owner has pinned the fleet's address, so each read also shows that the fleet's key was kept.
	r = newUser(t, current).join(t, redis, host)
	wantKept(t, "from Redis alone", before, state.read(t, r))
	r.stop(t)

	redis.Restart()
	r = operator.using(current).join(t, redis, host)
	wantKept(t, "from the relay's copy alone", before, state.read(t, r))
	state.wantInForce(t, r)
}
