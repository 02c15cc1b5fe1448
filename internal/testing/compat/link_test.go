package compat

import (
	"encoding/base64"
	"net/http"
	"strings"
	"testing"
)

const clientAndRelay = "%s client, %s relay"

func TestPublicServices(t *testing.T) {
	bothWays(t, clientAndRelay, func(t *testing.T, client, server binary) {
		r := newUser(t, server).serve(t, anyPort, tcpPortsFlag(t))
		owner := newUser(t, client)
		address := owner.run(t, "key", "new")
		up := owner.up(t, r, "--port", httpEcho(t), "--expose", "api="+httpEcho(t), "--expose", "db="+tcpEcho(t), "--name", "mynode")

		port := parseURL(t, "//"+r.host).Port()
		for _, c := range []struct{ event, service, label string }{
			{"online", defaultService, strings.ToLower(address)},
			{"online", "api", strings.ToLower(address[:32]) + "--api"},
			{"named", defaultService, "mynode"},
			{"named", "api", "mynode--api"},
		} {
			url := up.await(t, c.event, c.service).text("url")
			if want := "http://" + c.label + ".localhost:" + port; url != want {
				t.Errorf("%s %s: got %s, want %s", c.event, c.service, url, want)
			}
			up.online(t, c.service)
			r.wantHTTP(t, url)
		}
		wantTCP(t, up.online(t, "db"))

		up.stop(t)
		reply := r.visit(t, http.MethodGet, up.online(t, defaultService), nil, nil)
		if reason := reply.header.Get("Hvym-Reason"); reply.status != http.StatusServiceUnavailable || reason != "tunnel_offline" {
			t.Errorf("after the client stopped: status %d %s", reply.status, reason)
		}
	})
}

func TestPrivateService(t *testing.T) {
	bothWays(t, "%s owner, %s relay", func(t *testing.T, client, server binary) {
		r := newUser(t, server).serve(t, anyPort)
		owner, friend, stranger := newUser(t, client), newUser(t, client), newUser(t, client)
		service := owner.run(t, "key", "new") + "/db"
		stranger.run(t, "key", "new")
		owner.up(t, r, "--expose", "db="+tcpEcho(t), "--private", friend.run(t, "key", "new")).await(t, "online", "db")

		for _, dialer := range []binary{client, server} {
			friend := friend.using(dialer)
			if got := friend.withStdin("ping").run(t, "tunnel", "dial", service, r.flag()); got != "ping" {
				t.Errorf("the %s dialer got %q", dialer.name, got)
			}
			listener := friend.start(t, "tunnel", "dial", service, "--listen", freeHost(t), r.flag())
			wantTCP(t, listener.await(t, "ready", "db").text("url"))
			stranger.using(dialer).exits(t, 1, "tunnel", "dial", service, r.flag())
		}
	})
}

func TestNames(t *testing.T) {
	bothWays(t, clientAndRelay, func(t *testing.T, client, server binary) {
		r := newUser(t, server).serve(t, anyPort)
		first, second := newUser(t, client), newUser(t, client)
		firstAddress, secondAddress := first.run(t, "key", "new"), second.run(t, "key", "new")
		wantTarget := func(want string) {
			t.Helper()
			if got := second.run(t, "name", "resolve", "mynode", r.flag()); got != want {
				t.Errorf("the name leads to %s, want %s", got, want)
			}
		}
		first.run(t, "name", "claim", "mynode", r.flag())
		second.exits(t, 1, "name", "claim", "mynode", r.flag())
		wantTarget(firstAddress)
		first.run(t, "name", "transfer", "mynode", secondAddress, r.flag())
		wantTarget(secondAddress)
		second.run(t, "name", "release", "mynode", r.flag())
		second.exits(t, 1, "name", "resolve", "mynode", r.flag())
	})
}

func TestInvite(t *testing.T) {
	bothWays(t, clientAndRelay, func(t *testing.T, client, server binary) {
		r := newUser(t, server).serve(t, anyPort, "--invite-only")
		guest, other, target := newUser(t, client), newUser(t, client), httpEcho(t)
		other.run(t, "key", "new")
		guest.up(t, r, "--port", target).wantExit(t, 1)

		invite := r.manage(t, client, "invite", "create").text("token")
		check(t, r.echoText(t, guest.up(t, r, "--port", target, "--invite", invite).online(t, defaultService)))
		other.exits(t, 1, "invite", "redeem", invite, r.flag())

		other.run(t, "invite", "redeem", r.manage(t, client, "invite", "create", "--admin").text("token"), r.flag())
		if members := other.json(t, "relay", "members", r.flag()).list("members"); len(members) != 2 {
			t.Errorf("want two members, got %v", members)
		}
	})
}

func TestOperatorCalls(t *testing.T) {
	bothWays(t, "%s operator and client, %s relay", func(t *testing.T, client, server binary) {
		r := newUser(t, server).serve(t, anyPort)
		owner, target := newUser(t, client), httpEcho(t)
		address := owner.run(t, "key", "new")
		connect := func() *process {
			up := owner.up(t, r, "--port", target)
			up.online(t, defaultService)
			return up
		}
		oneLink := document{"address": address, "links_ended": 1.0}

		up := connect()
		listed := map[string]any{"address": address, "service": defaultService, "kind": "http"}
		wantKept(t, "relay tunnels", document{"tunnels": []any{listed}}, r.manage(t, client, "relay", "tunnels"))
		owner.exits(t, 1, "relay", "tunnels", r.flag())
		wantKept(t, "relay kick", oneLink, r.manage(t, client, "relay", "kick", address))
		up.wantExit(t, 1)

		up = connect()
		r.manage(t, client, "relay", "ban", address, "--reason", "spam")
		up.wantExit(t, 1)
		owner.up(t, r, "--port", target).wantExit(t, 1)
		bans := map[string]any{address: map[string]any{"reason": "spam", "by": r.address}}
		wantKept(t, "relay status", document{"bans": bans}, r.manage(t, client, "relay", "status"))

		r.manage(t, client, "relay", "unban", address)
		connect()
	})
}

func TestTunnlerProtocol(t *testing.T) {
	bothWays(t, clientAndRelay, func(t *testing.T, client, server binary) {
		r := newUser(t, server).serve(t, anyPort)
		for _, protocol := range []string{"tunnler", "tunnler-plain"} {
			up := newUser(t, client).up(t, r, "--port", httpEcho(t), "--protocol", protocol, "--relay-address", r.address)
			check(t, r.echoText(t, up.online(t, defaultService)))
		}
	})
}

func TestBearerTokenAndDelegation(t *testing.T) {
	bothWays(t, "%s client, %s relay and signer", func(t *testing.T, client, server binary) {
		r := newUser(t, server).serve(t, anyPort)
		owner, holder := newUser(t, server), newUser(t, client)
		owner.run(t, "key", "new")

		token := holder.write(t, "token", owner.run(t, "token", "mint", "--aud", r.address, "--service", "bearer"))
		check(t, r.echoText(t, holder.up(t, r, "--expose", "bearer="+httpEcho(t), "--token", token).online(t, "bearer")))

		delegation := holder.write(t, "delegation", owner.run(t, "auth", "delegate", "--to", holder.run(t, "key", "new"), "--aud", r.address))
		up := holder.up(t, r, "--port", httpEcho(t), "--delegation", delegation)
		check(t, r.echoText(t, up.online(t, defaultService)))
		owner.using(client).run(t, "auth", "revoke", delegation, r.flag())
		up.wantExit(t, 1)
	})
}

func TestPasswordFromVariable(t *testing.T) {
	bothWays(t, clientAndRelay, func(t *testing.T, client, server binary) {
		r := newUser(t, server).serve(t, anyPort)
		owner := newUser(t, client).withEnv("HVYM_BASIC_AUTH_PASSWORD=open sesame")
		url := owner.up(t, r, "--port", httpEcho(t), "--basic-auth", "guest").online(t, defaultService)
		for login, want := range map[string]int{"guest:open sesame": http.StatusCreated, "guest:wrong": http.StatusUnauthorized} {
			header := http.Header{"Authorization": {"Basic " + base64.StdEncoding.EncodeToString([]byte(login))}}
			if got := r.visit(t, http.MethodGet, url, header, nil).status; got != want {
				t.Errorf("%s: status %d, want %d", login, got, want)
			}
		}
	})
}
