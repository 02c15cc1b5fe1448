package e2e

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/server/access"
	"heavymeta.art/hvym/internal/server/admin"
	"heavymeta.art/hvym/internal/server/fleet"
	"heavymeta.art/hvym/internal/server/usage"
	"heavymeta.art/hvym/internal/store/boltstore"
	"heavymeta.art/hvym/internal/store/redisstore"
	"heavymeta.art/hvym/internal/store/redisstore/redistest"
	"heavymeta.art/hvym/internal/store/storetest"
	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/client"
	"heavymeta.art/hvym/internal/tunnel/manage"
	"heavymeta.art/hvym/internal/tunnel/mux"
	"heavymeta.art/hvym/internal/tunnel/relay"
	"heavymeta.art/hvym/internal/tunnel/roster"
)

// testMember is a member of a fleet in this process, where the race detector sees it.
// Its key, port and files outlast a restart.
type testMember struct {
	*testRelay
	fleet       *fleet.Fleet
	fleetKey    identity.Key
	redis       redisstore.Server
	local, copy *boltstore.File
	stop        func()
}

// startMembers founds a fleet on server, with a member for each way to reach it.
func startMembers(t *testing.T, server *redistest.Server, ways ...redisstore.Server) (members []*testMember) {
	t.Helper()
	check(t, redisstore.Import(t.Context(), server.Client(), storetest.File(t).Scan)) // spares the wait for other copies
	key := identity.GenerateKey()
	for _, way := range ways {
		members = append(members, startMember(t, key, way))
	}
	for _, m := range members {
		m.awaitMembers(t, len(ways))
	}
	return members
}

// direct returns n ways to reach server, as its default user.
func direct(server *redistest.Server, n int) []redisstore.Server {
	return slices.Repeat([]redisstore.Server{{Address: server.Address}}, n)
}

// redisUser makes a user with these ACL rules, and returns a way to reach server as that user.
func redisUser(server *redistest.Server, name, rules string) redisstore.Server {
	command := []any{"acl", "setuser", name, "on", ">own"}
	for rule := range strings.FieldsSeq(rules) {
		command = append(command, rule)
	}
	server.Do(command...)
	return redisstore.Server{Address: server.Address, User: name, Password: "own"}
}

func startMember(t *testing.T, fleetKey identity.Key, redis redisstore.Server) *testMember {
	t.Helper()
	m := &testMember{testRelay: newRelay(t, relay.Options{}), fleetKey: fleetKey, redis: redis, local: storetest.File(t), copy: storetest.File(t)}
	m.start(t)
	return m
}

// start puts together what `hvym serve` does for a fleet.
func (m *testMember) start(t *testing.T) {
	t.Helper()
	opts, redis, self := m.opts, m.redis.Client(), m.opts.Key.Address()
	check(t, m.redis.Check(t.Context(), redis, fleet.Probes()...))
	shared, err := redisstore.Open(t.Context(), redis, m.copy, opts.Logger)
	check(t, err)
	rules := access.NewRules(shared, access.Policy{Open: true, Admins: access.NewList(self)})
	member := fleet.New(fleet.Options{
		Redis: redis, Store: shared, Local: m.local, Key: m.fleetKey, Log: opts.Logger, Dial: client.Options{Key: opts.Key},
		Self: roster.Member{Address: self, URL: "ws://" + m.addr, Region: m.region(), State: roster.Active},
	})
	opts.Access, opts.Fleet = rules, member
	running, api := relay.New(opts), manage.NewAPI(rules, opts.Logger)
	rules.OnChange(running.Recheck)
	admin.Calls{Relay: running, Rules: rules, Meter: usage.New(shared, usage.Limits{}), Fleet: member}.AddTo(api)
	running.HandleStream(tunnel.Manage, func(stream *mux.Stream, _ tunnel.StreamHeader, from *relay.Client) {
		member.CallsFor(from, api).Serve(stream.Context(), stream, from.Grant.Address)
	})
	listener := listen(t, m.addr)
	check(t, member.Start(running))
	go func() { _ = running.Serve(listener) }()
	m.Relay, m.fleet, m.stop = running, member, sync.OnceFunc(func() {
		member.Drain()
		_ = running.Close()
		_ = listener.Close()
		member.Close()
		_ = shared.Close()
		_ = redis.Close()
	})
	t.Cleanup(m.stop)
}

func (m *testMember) region() string { return "r" + portOf(m.addr) }

func (m *testMember) awaitMembers(t *testing.T, want int) {
	t.Helper()
	eventually(t, func() error {
		if n := len(m.fleet.Members()); n != want {
			return fmt.Errorf("%d members are listed, want %d", n, want)
		}
		return nil
	})
}

// options describes a client of this member, with a service that says text.
func (m *testMember) options(t *testing.T, key identity.Key, text string) client.Options {
	t.Helper()
	opts := m.clientOptions(t, serveHTTP(t, say(text)))
	opts.Key, opts.Region, opts.RelayAddress = key, m.region(), m.fleetKey.Address()
	return opts
}

func (m *testMember) up(t *testing.T, key identity.Key, text string) *testClient {
	t.Helper()
	c := startClient(t, m.options(t, key, text))
	if c.online(t); m.Links(key.Address()) == 0 {
		t.Fatal("the client went to another member")
	}
	return c
}

func labelOf(key identity.Key) string {
	return tunnel.Route{Address: key.Address(), Service: defaultService}.Label()
}

// site returns the URL of a key's service through this member.
func (m *testMember) site(key identity.Key) string { return m.URL(labelOf(key)) }

// callAt makes a management call with the member's own key.
func callAt[Out any](t *testing.T, m *testMember, method, path string) (Out, error) {
	t.Helper()
	link, err := client.Dial(t.Context(), client.Options{Relay: relayURL(t, "http://"+m.addr), Key: m.opts.Key})
	check(t, err)
	defer link.Close()
	return manage.Call[Out](t.Context(), link, method, path, nil)
}

// awaitProblems waits until the /health of the relay at url names just these.
func awaitProblems(t *testing.T, url string, want ...string) {
	t.Helper()
	v := newVisitor(t)
	eventually(t, func() error {
		var health struct {
			Status   string
			Problems []string
		}
		r := v.get(t, url+"/health")
		check(t, json.Unmarshal([]byte(r.body), &health))
		if r.status != http.StatusOK || !slices.Equal(health.Problems, want) || (health.Status == "healthy") != (len(want) == 0) {
			return fmt.Errorf("/health says %d %s, want the problems %q", r.status, r.body, want)
		}
		return nil
	})
}

// awaitAnswer waits until site says want, and fails the test after limit.
func awaitAnswer(t *testing.T, limit time.Duration, site, want string) {
	t.Helper()
	v := newVisitor(t)
	for deadline := time.Now().Add(limit); ; time.Sleep(20 * time.Millisecond) {
		ctx, cancel := context.WithTimeout(t.Context(), 2*time.Second)
		r, err := v.try(request(t, http.MethodGet, site, nil).WithContext(ctx))
		if cancel(); err == nil && r.body == want {
			return
		} else if time.Now().After(deadline) {
			t.Fatalf("after %v, %s says %q (%v)", limit, site, r.body, err)
		}
	}
}
