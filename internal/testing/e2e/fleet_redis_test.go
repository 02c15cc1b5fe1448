package e2e

import (
	"context"
	"fmt"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/jwt"
	"heavymeta.art/hvym/internal/server/admin"
	"heavymeta.art/hvym/internal/server/fleet"
	"heavymeta.art/hvym/internal/store/redisstore"
	"heavymeta.art/hvym/internal/store/redisstore/redistest"
	"heavymeta.art/hvym/internal/tunnel/client"
	"heavymeta.art/hvym/internal/tunnel/manage"
)

// The fleets in this file run in this process, and so under the race detector too.

// leastRights is the ACL that docs/fleet.md gives.
const leastRights = "~hvym:* &hvym:* +eval +evalsha +exec +exists +get +hdel +hget +hgetall +hmget +hset +info +multi +pexpire " +
	"+publish +sadd +select +set +smembers +srem +subscribe +time +unlink +xadd +xrange +xread"

func TestFleetKicksAndBansAtEveryMember(t *testing.T) {
	t.Parallel()
	redis, key := redistest.Start(t), identity.GenerateKey()
	user := redisUser(redis, "relay", leastRights)
	m := startMembers(t, redis, user, user, user)
	for _, c := range []struct{ method, path, told string }{{http.MethodPost, admin.KickPath, "an admin"}, {http.MethodPut, admin.BansPath, "banned"}} {
		first, other := m[1].up(t, key, "hello"), m[2].options(t, key, "other")
		other.Services[0].Name = "other"
		second := startClient(t, other)
		second.serviceOnline(t, "other")
		get(t, m[0].site(key)).want(t, http.StatusOK, "hello")

		ended, err := callAt[admin.Ended](t, m[0], c.method, c.path+key.Address().String())
		if check(t, err); ended.Links != 2 || ended.Members != 3 || len(ended.Unconfirmed) > 0 {
			t.Errorf("%s gave %+v", c.path, ended)
		}
		if left := m[1].Stats().Tunnels + m[2].Stats().Tunnels; left > 0 {
			t.Errorf("after %s, %d tunnels are left", c.path, left)
		}
		wantText(t, first.refusal(t), c.told)
		wantText(t, second.refusal(t), c.told)
	}
	_, err := callAt[admin.Ended](t, m[0], http.MethodPost, admin.KickPath+key.Address().String())
	wantText(t, fmt.Sprint(err), "no link", "fleet")

	// Each member's own key is an admin there, and so cannot be banned there.
	ended, err := callAt[admin.Ended](t, m[0], http.MethodPut, admin.BansPath+m[1].Address().String())
	if check(t, err); len(ended.Unconfirmed) != 1 || !strings.Contains(ended.Unconfirmed[0].Reason, "is an admin") {
		t.Errorf("the ban of an admin gave %+v", ended)
	}

	// Only members make the calls between members.
	_, err = callAt[manage.None](t, m[0], http.MethodPost, "/v1/fleet/kick/"+key.Address().String())
	wantText(t, fmt.Sprint(err), "does not offer")

	m[2].stop()
	m[0].awaitMembers(t, 2)
	if reach, err := callAt[fleet.Reach](t, m[0], http.MethodGet, admin.ConfirmPath); err != nil || len(reach.Unconfirmed) > 0 {
		t.Errorf("after a member has left: %+v, %v", reach, err)
	}
	if denied := redis.Do("acl", "log").([]any); len(denied) > 0 {
		t.Errorf("Redis denied %v", denied)
	}
}

func TestFleetNamesTheMemberThatABanHasNotReached(t *testing.T) {
	t.Parallel()
	redis, key := redistest.Start(t), identity.GenerateKey()
	m := startMembers(t, redis, append(direct(redis, 1), redisUser(redis, "cut", "~hvym:* &hvym:* +@all"))...)
	c := m[1].up(t, key, "hello")
	redis.Do("acl", "setuser", "cut", "off")
	redis.Do("client", "kill", "user", "cut")
	awaitProblems(t, "http://"+m[1].addr, "redis")

	ended, err := callAt[admin.Ended](t, m[0], http.MethodPut, admin.BansPath+key.Address().String())
	if check(t, err); ended.Links != 0 || ended.Members != 2 || len(ended.Unconfirmed) != 1 || ended.Unconfirmed[0].Address != m[1].Address() {
		t.Errorf("the ban gave %+v", ended)
	}
	redis.Do("acl", "setuser", "cut", "on")
	wantText(t, c.refusal(t), "banned")
}

func TestFleetFindsItsMembersWithoutRedis(t *testing.T) {
	t.Parallel()
	redis, early, late := redistest.Start(t), identity.GenerateKey(), identity.GenerateKey()
	m := startMembers(t, redis, direct(redis, 2)...)
	m[1].up(t, early, "early")
	m[0].stop()
	m[1].awaitMembers(t, 1)
	m = append(m, startMember(t, m[0].fleetKey, m[0].redis)) // which the first has never heard of
	m[2].up(t, late, "late")
	m[1].awaitMembers(t, 2)

	redis.Stop()
	m[0].start(t)
	get(t, m[0].site(early)).want(t, http.StatusOK, "early")
	awaitAnswer(t, patience, m[0].site(late), "late")
	newest := identity.GenerateKey()
	m[0].up(t, newest, "newest")
	for _, member := range m {
		awaitAnswer(t, patience, member.site(newest), "newest")
	}
}

func TestFleetMendsEvictedRoutes(t *testing.T) {
	t.Parallel()
	redis, key := redistest.Start(t, "--maxmemory-policy", "volatile-lru"), identity.GenerateKey()
	m := startMembers(t, redis, direct(redis, 3)...)
	wantText(t, m[0].log.String(), "noeviction", "policy=volatile-lru")
	m[0].up(t, key, "hello")

	redis.Do("del", "hvym:route:"+labelOf(key)) // a route alone, while the heartbeat stays
	awaitAnswer(t, patience, m[1].site(key), "hello")
	m[0].log.await(t, "Redis has lost routes")

	redis.Do("config", "set", "maxmemory", 1)
	m[0].log.await(t, "OOM")
	if redis.Do("exists", "hvym:route:"+labelOf(key)) != int64(0) {
		t.Fatal("Redis has not evicted the route")
	}
	awaitAnswer(t, patience, m[2].site(key), "hello")
	redis.Do("config", "set", "maxmemory", 0, "maxmemory-policy", "allkeys-lfu")
	eventually(t, func() error { return redis.Client().Get(t.Context(), "hvym:route:"+labelOf(key)).Err() })
	m[0].log.await(t, "policy=allkeys-lfu")
}

func TestFleetSaysWhetherRedisMayEvict(t *testing.T) {
	t.Parallel()
	redis := redistest.Start(t, "--rename-command", "config", "")
	m := startMembers(t, redis, append(direct(redis, 1), redisUser(redis, "blind", "~hvym:* &hvym:* +@all -@dangerous"))...)
	if log := m[0].log.String(); strings.Contains(log, "evict") {
		t.Errorf("under noeviction, the log has:\n%s", log)
	}
	wantText(t, m[1].log.String(), "cannot tell whether Redis may evict")
	awaitProblems(t, "http://"+m[1].addr)
}

func TestFleetKeepsALostRouteFromABearer(t *testing.T) {
	t.Parallel()
	redis, key := redistest.Start(t), identity.GenerateKey()
	m := startMembers(t, redis, append(direct(redis, 1), redisUser(redis, "owner", "~hvym:* &hvym:* +@all"))...)
	owner := m[1].up(t, key, "owner")
	token, err := jwt.MintTunnel(key, jwt.TunnelRequest{Audience: m[0].fleetKey.Address(), Services: []string{defaultService}})
	check(t, err)
	opts := m[0].options(t, identity.Key{}, "bearer")
	opts.Token = token

	// The owner's relay goes on with its heartbeats, and cannot put the record back too soon.
	redis.Do("acl", "setuser", "owner", "resetkeys", "~hvym:[^r]*")
	redis.Do("del", "hvym:route:"+labelOf(key))
	bearer := startClient(t, opts)
	bearer.online(t)
	redis.Do("acl", "setuser", "owner", "~hvym:*")
	wantText(t, bearer.refusal(t), "taken over")
	awaitAnswer(t, patience, m[0].site(key), "owner")
	owner.wantSteady(t)
}

func TestFleetOutlivesTheLossOfItsChannel(t *testing.T) {
	t.Parallel()
	redis, key := redistest.Start(t), identity.GenerateKey()
	user := redisUser(redis, "relay", "~hvym:* &hvym:* +@all")
	m := startMembers(t, redis, user, user)
	first := m[0].up(t, key, "first")
	redis.Do("acl", "setuser", "relay", "resetchannels")
	m[0].log.await(t, "lacks &hvym:*")
	awaitProblems(t, "http://"+m[0].addr, "redis")

	m[1].up(t, key, "second")
	m[1].log.await(t, "cannot publish")
	wantText(t, first.refusal(t), "taken over")
	get(t, m[0].site(key)).want(t, http.StatusOK, "second")
	status, err := callAt[admin.Status](t, m[0], http.MethodGet, admin.StatusPath)
	check(t, err)
	wantText(t, strings.Join(status.Problems, "\n"), "cannot subscribe", "NOPERM")

	redis.Do("acl", "setuser", "relay", "&hvym:*")
	awaitProblems(t, "http://"+m[0].addr)
}

func TestFleetNamesEachRightThatItLacks(t *testing.T) {
	t.Parallel()
	redis := redistest.Start(t)
	for rule := range strings.FieldsSeq(leastRights) {
		if rule == "+info" {
			continue // which only spares a warning
		}
		user := redisUser(redis, "relay", "reset on >own "+strings.Replace(leastRights+" ", rule+" ", "", 1))
		user.Database = 1
		db := user.Client()
		if err := user.Check(t.Context(), db, fleet.Probes()...); !strings.HasSuffix(fmt.Sprint(err), "relay lacks "+rule) {
			t.Errorf("without %s: %v", rule, err)
		}
		check(t, db.Close())
	}
}

func TestFleetFollowsASentinelFailover(t *testing.T) {
	t.Parallel()
	master := redistest.Start(t)
	replica := master.StartReplica()
	way := redisstore.Server{Address: redistest.StartSentinel(t, master).Address, Master: redistest.Master}
	m, key, banned := startMembers(t, master, way, way), identity.GenerateKey(), identity.GenerateKey()
	first := m[0].up(t, key, "first")
	_, err := callAt[admin.Ended](t, m[0], http.MethodPut, admin.BansPath+banned.Address().String())
	check(t, err)

	master.Stop()
	get(t, m[1].site(key)).want(t, http.StatusOK, "first")
	eventually(t, func() error {
		if subscribers := replica.Do("pubsub", "numsub", "hvym:news").([]any)[1]; subscribers != int64(2) {
			return fmt.Errorf("the new master has %v subscribers", subscribers)
		}
		_, err := callAt[admin.Ended](t, m[1], http.MethodPut, admin.BansPath+identity.GenerateKey().Address().String())
		return err
	})
	newcomer := startMember(t, m[0].fleetKey, way)
	wantText(t, startClient(t, newcomer.options(t, banned, "")).refusal(t), "banned")
	awaitAnswer(t, patience, newcomer.site(key), "first")
	newcomer.up(t, key, "second")
	wantText(t, first.refusal(t), "taken over")
}

// Clients push each other out, visitors cross the fleet and admins act, all while Redis forgets and restarts.
func TestFleetSettlesAfterAllHappensAtOnce(t *testing.T) {
	t.Parallel()
	redis := redistest.Start(t)
	m, keys := startMembers(t, redis, direct(redis, 3)...), []identity.Key{identity.GenerateKey(), identity.GenerateKey()}
	ctx, stop := context.WithCancel(t.Context())
	var group sync.WaitGroup
	defer group.Wait()
	defer stop()
	for _, member := range m {
		v := newVisitor(t)
		link, err := client.Dial(t.Context(), client.Options{Relay: relayURL(t, "http://"+member.addr), Key: member.opts.Key})
		check(t, err)
		requests := []*http.Request{request(t, http.MethodGet, member.site(keys[0]), nil), request(t, http.MethodGet, member.site(keys[1]), nil)}
		group.Go(func() {
			for i := 0; ctx.Err() == nil; i++ {
				if r, err := v.try(requests[i%2].WithContext(ctx)); err == nil && r.status == http.StatusOK && !strings.HasPrefix(r.body, fmt.Sprint("key ", i%2)) {
					t.Errorf("a visitor of key %d got %q", i%2, r.body)
				}
				time.Sleep(5 * time.Millisecond)
			}
		})
		group.Go(func() {
			for ; ctx.Err() == nil; time.Sleep(50 * time.Millisecond) {
				_, _ = manage.Call[admin.Ended](ctx, link, http.MethodPut, admin.BansPath+identity.GenerateKey().Address().String(), nil)
				_, _ = manage.Call[admin.Status](ctx, link, http.MethodGet, admin.StatusPath, nil)
			}
			_ = link.Close()
		})
	}
	for round := range 9 {
		for i, key := range keys {
			startClient(t, m[(round+i)%3].options(t, key, fmt.Sprint("key ", i, " round ", round))).online(t)
			if round == 2 {
				redis.Do("del", "hvym:route:"+labelOf(key))
			}
		}
		if round == 5 {
			redis.Restart()
		}
	}
	eventually(t, func() error { // which takes the state to have been restored
		_, err := callAt[admin.Ended](t, m[0], http.MethodPut, admin.BansPath+identity.GenerateKey().Address().String())
		return err
	})
	for i, key := range keys {
		for _, member := range m {
			awaitAnswer(t, patience, member.site(key), fmt.Sprint("key ", i, " round 8"))
		}
	}
}
