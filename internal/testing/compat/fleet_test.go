package compat

import (
	"fmt"
	"testing"

	"heavymeta.art/hvym/internal/store/redisstore/redistest"
)

// join starts a member of the fleet in redis. Its region is its binary's name, so that a client can choose it.
func (u user) join(t *testing.T, redis *redistest.Server, host string) relay {
	t.Helper()
	return u.serve(t, host, "--store", redis.URL(), "--advertise", "ws://"+host, "--region", u.binary.name, "--open")
}

// awaitBan waits until the relay has learnt of a ban.
func (r relay) awaitBan(t *testing.T, address string) {
	t.Helper()
	eventually(t, func() error {
		if bans, _ := r.manage(t, r.operator.binary, "relay", "status")["bans"].(map[string]any); bans[address] == nil {
			return fmt.Errorf("the %s relay has no ban on %s", r.operator.binary.name, address)
		}
		return nil
	})
}

func TestMixedFleet(t *testing.T) {
	bothWays(t, "%s relay founds, %s joins", func(t *testing.T, first, second binary) {
		redis := redistest.Start(t)
		founder := newUser(t, first).join(t, redis, freeHost(t))
		joiner := newUser(t, second).join(t, redis, freeHost(t))
		for _, r := range []relay{founder, joiner} {
			eventually(t, func() error {
				if members := r.manage(t, first, "relay", "list").list("relays"); len(members) != 2 {
					return fmt.Errorf("the %s relay lists %v", r.operator.binary.name, members)
				}
				return nil
			})
		}
		t.Run("tunnel at the founder", func(t *testing.T) { wantSharedTunnel(t, founder, joiner) })
		t.Run("tunnel at the joiner", func(t *testing.T) { wantSharedTunnel(t, joiner, founder) })
	})
}

// wantSharedTunnel opens a tunnel at holder, then reaches it and bans its key at other.
func wantSharedTunnel(t *testing.T, holder, other relay) {
	region, target := holder.operator.binary.name, httpEcho(t)
	owner, friend := newUser(t, other.operator.binary), newUser(t, holder.operator.binary)
	address := owner.run(t, "key", "new")

	// The client knows only other, and must find holder in the fleet's signed list.
	up := owner.up(t, other, "--port", target, "--region", region, "--name", "at-"+region)
	online := up.await(t, "online", defaultService)
	if got := parseURL(t, online.text("relay")).Host; got != holder.host {
		t.Fatalf("the client chose %s, want %s", got, holder.host)
	}
	for _, url := range []string{online.text("url"), up.await(t, "named", defaultService).text("url")} {
		for _, r := range []relay{holder, other} {
			eventually(t, func() error { return r.echoText(t, url) })
		}
		other.wantHTTP(t, url)
	}

	owner.up(t, holder, "--expose", "db="+tcpEcho(t), "--region", region, "--private", friend.run(t, "key", "new")).await(t, "online", "db")
	if got := friend.withStdin("ping").run(t, "tunnel", "dial", address+"/db", other.flag()); got != "ping" {
		t.Errorf("the private service answered %q", got)
	}

	other.manage(t, other.operator.binary, "relay", "ban", address)
	up.wantExit(t, 1)
	for _, r := range []relay{holder, other} {
		r.awaitBan(t, address)
		owner.up(t, r, "--port", target, "--region", r.operator.binary.name).wantExit(t, 1)
	}
}
