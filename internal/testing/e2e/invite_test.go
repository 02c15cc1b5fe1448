//go:build unix

package e2e

import (
	"errors"
	"strings"
	"sync"
	"syscall"
	"testing"

	"heavymeta.art/hvym/internal/account/invite"
	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/store/redisstore/redistest"
	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/client"
)

func TestInviteAdmitsOneKeyAcrossRestarts(t *testing.T) {
	t.Parallel()
	operator, dev, other, port := newUser(t), newUser(t), newUser(t), reservePorts(t, 1)
	r := operator.serve(t, port, "--invite-only")
	r.awaitOutput(t, "hvym invite create --key relay")
	address, service := dev.newKey(t), serveHTTP(t, say("hello"))
	dev.fails(t, []string{"tunnel", "up", "--relay", r.url, "--port", service}, "not allowed")
	made := manageAs[invite.Created](t, operator, r, "invite", "create")
	restart := func(meanwhile func()) {
		r.kill(t)
		if strings.Contains(r.output(), "eyJ") {
			t.Errorf("a token is in the log: %s", r.output())
		}
		meanwhile()
		r = operator.serve(t, port, "--invite-only")
	}

	var up *process
	args := []string{"--relay", r.url, "--port", service, "--invite", made.Token, "--name", "mynode"}
	restart(func() {
		up = dev.up(t, args...)
		up.awaitOutput(t, "refused")
	})
	up.await(t, "named")
	get(t, up.online(t, defaultService)).want(t, 200, "hello")
	up.kill(t)

	restart(func() {})
	other.fails(t, []string{"invite", "redeem", made.Token, "--relay", r.url}, "refuses this invite")
	wantText(t, dev.withStdin(made.Token+"\r\n").run(t, "invite", "redeem", "-", "--relay", r.url, "--json"), address)
	dev.fails(t, []string{"invite", "create", "--relay", r.url}, "not an admin")

	// A member needs its invite no more.
	manageAs[invite.Invite](t, operator, r, "invite", "revoke", made.ID)
	up = dev.up(t, args...)
	up.online(t, defaultService)
	other.run(t, "invite", "redeem", manageAs[invite.Created](t, operator, r, "invite", "create", "--admin").Token, "--relay", r.url)
	other.run(t, "relay", "members", "rm", address, "--relay", r.url)
	up.wantExit(t, 1)
	dev.fails(t, append([]string{"tunnel", "up"}, args...), "refuses this invite")

	fresh := manageAs[invite.Created](t, operator, r, "invite", "create").Token
	other.run(t, "relay", "ban", address, "--relay", r.url)
	dev.fails(t, []string{"invite", "redeem", fresh, "--relay", r.url}, "refuses this invite")
	dev.fails(t, []string{"invite", "redeem", fresh, "--relay", newUser(t).serve(t, reservePorts(t, 1)).url}, "another relay")
}

func TestOneOfFiftyRedeemersWinsAcrossAFleet(t *testing.T) {
	t.Parallel()
	redis := redistest.Start(t)
	var operators [3]user
	var relays [3]relayProcess
	for i := range relays {
		port := reservePorts(t, 1)
		operators[i] = newUser(t)
		relays[i] = operators[i].serve(t, port, "--invite-only", "--domain", domain, "--store", redis.URL(), "--advertise", "http://"+loopback(port))
	}
	token := manageAs[invite.Created](t, operators[0], relays[0], "invite", "create").Token
	winners := make(chan identity.Key, 50)
	var group sync.WaitGroup
	for i := range cap(winners) {
		options := client.Options{Relay: relayURL(t, relays[i%3].url), Key: identity.GenerateKey()}
		group.Go(func() {
			_, err := invite.Redeem(t.Context(), options, token)
			if err == nil {
				winners <- options.Key
			} else if refusal, ok := errors.AsType[*tunnel.Refusal](err); !ok || refusal.Code != invite.CodeRefused {
				t.Errorf("a redeemer got %v", err)
			}
		})
	}
	group.Wait()
	if len(winners) != 1 {
		t.Fatalf("%d keys won", len(winners))
	}
	winner := <-winners
	for i, r := range relays {
		_, err := invite.Redeem(t.Context(), client.Options{Relay: relayURL(t, r.url), Key: winner}, token)
		check(t, err)
		members := manageAs[invite.Members](t, operators[i], r, "relay", "members").Members
		if len(members) != 1 || members[0].Address != winner.Address().String() {
			t.Errorf("relay %d has the members %v", i, members)
		}
	}
}

func TestAFormerAdminCannotRedeemItsOwnInvite(t *testing.T) {
	t.Parallel()
	operator, deputy := newUser(t), newUser(t)
	operator.run(t, "config", "set", "serve.admin", deputy.newKey(t))
	r := operator.serve(t, 0, "--invite-only")
	token := deputy.run(t, "invite", "create", "--admin", "--relay", r.url)
	operator.run(t, "config", "unset", "serve.admin")
	r.signal(t, syscall.SIGHUP)
	r.awaitOutput(t, "was reread")
	deputy.fails(t, []string{"invite", "redeem", token, "--relay", r.url}, "refuses this invite")
}
