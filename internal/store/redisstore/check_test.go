package redisstore_test

import (
	"errors"
	"slices"
	"strings"
	"testing"

	"heavymeta.art/hvym/internal/store"
	"heavymeta.art/hvym/internal/store/redisstore"
	"heavymeta.art/hvym/internal/store/redisstore/redistest"
)

func TestClusterAndReplicaAreNamed(t *testing.T) {
	t.Parallel()
	cluster := redistest.Start(t, "--cluster-enabled", "yes", "--cluster-port", redistest.FreePort(t))
	replica := redistest.Start(t).StartReplica()
	for _, database := range []int{0, 1} {
		wantError(t, checkServer(t, redisstore.Server{Address: cluster.Address, Database: database}), redisstore.ErrCluster)
		wantError(t, checkServer(t, redisstore.Server{Address: replica.Address, Database: database}), redisstore.ErrReplica)
	}
	replica.Stop()
	check(t, checkServer(t, redisstore.Server{Address: replica.Address})) // an outage is for Open to judge
}

func TestAMasterThatBecomesAReplicaIsNamed(t *testing.T) {
	server := found(t)
	m := join(t, server)
	server.Do("replicaof", "127.0.0.1", redistest.FreePort(t))
	wantError(t, store.Set(t.Context(), m, "a", 1), redisstore.ErrReplica)
}

// storeCommands are all that a store may need.
var storeCommands = strings.Fields("eval evalsha exec exists get hdel hget hgetall hmget hset multi select set time unlink xadd xrange xread")

func asUser(server *redistest.Server, rules ...any) redisstore.Server {
	server.Do(append([]any{"acl", "setuser", "relay", "reset", "on", ">own"}, rules...)...)
	return redisstore.Server{Address: server.Address, User: "relay", Password: "own"}
}

func TestEachMissingRightIsNamed(t *testing.T) {
	t.Parallel()
	server := redistest.Start(t)
	lacks := func(want string, rules ...any) {
		t.Helper()
		s := asUser(server, rules...)
		s.Database = 1
		err := s.Check(t.Context(), clientOf(t, s), redisstore.Probe{"subscribe", "hvym:news"})
		if rights, ok := errors.AsType[*redisstore.RightsError](err); !ok || rights.User != "relay" || !slices.Equal(rights.Rules, strings.Fields(want)) {
			t.Errorf("%v gave %v, want %s", rules, err, want)
		}
	}
	for _, command := range append(storeCommands, "subscribe") {
		lacks("+"+command, "~hvym:*", "&hvym:*", "+@all", "-"+command)
	}
	lacks("&hvym:*", "~hvym:*", "+@all")
	lacks("~hvym:*", "%R~hvym:*", "&hvym:*", "+@all")
	lacks("&hvym:* +eval +evalsha ~hvym:*", "+@all", "-@scripting")
}

func TestTheCheckedRightsSuffice(t *testing.T) {
	t.Parallel()
	server, rules := redistest.Start(t), []any{"~hvym:store:*"}
	for _, command := range storeCommands {
		rules = append(rules, "+"+command)
	}
	s := asUser(server, rules...)
	check(t, checkServer(t, s))
	eventually(t, func() bool { return server.Do("dbsize") == int64(0) })
	m := connect(t, s)
	m.set("gone", 1)
	check(t, m.Update(t.Context(), func(tx store.Tx) error { return tx.Delete("gone") }))
	m.set("a", 1)
	connect(t, s).await(map[string]int{"a": 1})
	if denied := server.Do("acl", "log").([]any); len(denied) > 0 {
		t.Errorf("Redis denied %v", denied)
	}
}

func TestARenamedCommandIsNamed(t *testing.T) {
	t.Parallel()
	err := checkServer(t, redisstore.Server{Address: redistest.Start(t, "--rename-command", "unlink", "").Address})
	if !errors.Is(err, redisstore.ErrMissingCommand) || !strings.Contains(err.Error(), "UNLINK") {
		t.Errorf("got %v", err)
	}
}

func TestAWithdrawnRightIsLoggedAndHalvesNoChange(t *testing.T) {
	server := found(t)
	m := connect(t, asUser(server, "~hvym:*", "+@all"))
	m.set("old", 1)
	without := func(command string) { server.Do("acl", "setuser", "relay", "+@all", "-"+command) }
	for _, command := range []string{"xadd", "hset", "hdel", "set"} {
		without(command)
		before := server.Do("xlen", "hvym:store:log")
		wantError(t, m.Update(t.Context(), func(tx store.Tx) error { return errors.Join(tx.Delete("old"), tx.Put("new", nil)) }), store.ErrUnavailable)
		if server.Do("xlen", "hvym:store:log") != before {
			t.Errorf("without %s, part of a change was made", command)
		}
	}
	for _, command := range []string{"xread", "xrange"} {
		without(command)
		m.awaitLog("'" + command + "' command")
	}
	without("ping")
	eventually(t, func() bool { redis, _ := m.Failures(); return len(redis) == 0 })
	m.await(map[string]int{"old": 1})
}

func TestEvictionPolicy(t *testing.T) {
	t.Parallel()
	server := redistest.Start(t, "--maxmemory-policy", "volatile-lru")
	for _, denied := range []string{"-config", "-info"} {
		if policy, err := redisstore.EvictionPolicy(t.Context(), clientOf(t, asUser(server, "+@all", denied))); policy != "volatile-lru" {
			t.Errorf("with %s, the policy is %q (%v)", denied, policy, err)
		}
	}
	_, err := redisstore.EvictionPolicy(t.Context(), clientOf(t, asUser(server, "+@all", "-@dangerous")))
	wantError(t, err, redisstore.ErrPolicyHidden)
}
