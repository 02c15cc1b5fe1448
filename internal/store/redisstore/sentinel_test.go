package redisstore_test

import (
	"errors"
	"slices"
	"testing"

	"heavymeta.art/hvym/internal/server/certs"
	"heavymeta.art/hvym/internal/store"
	"heavymeta.art/hvym/internal/store/redisstore"
	"heavymeta.art/hvym/internal/store/redisstore/redistest"
)

func TestAURLThatDoesNotFitIsCorrected(t *testing.T) {
	t.Parallel()
	master := redistest.Start(t)
	open, locked := redistest.StartSentinel(t, master), redistest.StartSentinel(t, master, "requirepass guard")
	for _, c := range []struct {
		given redisstore.Server
		want  string
	}{
		{redisstore.Server{Address: open.Address}, "redis+sentinel://" + open.Address + "/main"},
		{redisstore.Server{Address: open.Address, User: "me", Password: "own", Database: 2}, "redis+sentinel://me@" + open.Address + "/main/2"},
		{redisstore.Server{Address: locked.Address, Password: "guard"}, "redis+sentinel://" + locked.Address + "/main"},
		{redisstore.Server{Address: locked.Address, Password: "own", SentinelPassword: "guard"}, "redis+sentinel://" + locked.Address + "/main"},
		{redisstore.Server{Address: open.Address, Master: "mymaster"}, "redis+sentinel://" + open.Address + "/main"},
		{redisstore.Server{Address: master.Address, Master: "main"}, master.URL()},
	} {
		err := checkServer(t, c.given)
		if wrong, ok := errors.AsType[*redisstore.WrongURLError](err); !ok || !slices.Equal(wrong.Instead, []string{c.want}) {
			t.Errorf("%s gave %#v, want %s", c.given.URL(), err, c.want)
		}
	}
}

func TestSentinelsHaveCredentialsOfTheirOwn(t *testing.T) {
	t.Parallel()
	pair := redistest.Certificate(t)
	master := redistest.Start(t, append(redistest.TLS(pair), "--requirepass", "hush")...)
	sentinel := redistest.StartSentinel(t, master, "sentinel auth-pass main hush", "requirepass guard",
		"user watcher on >eyes &* +sentinel +subscribe +ping",
		"port 0", "tls-port PORT", "tls-replication yes", "tls-cert-file "+pair, "tls-key-file "+pair, "tls-ca-cert-file "+pair)
	roots, rootsErr := certs.ReadRoots(pair)
	certificate, err := certs.OpenFiles(pair, pair)
	check(t, errors.Join(rootsErr, err))
	s := redisstore.Server{Address: sentinel.Address, Master: redistest.Master, TLS: true, RootCAs: roots}
	wantError(t, checkServer(t, s), redisstore.ErrClientCertificate)
	s.Certificate = certificate
	wantError(t, checkServer(t, s), redisstore.ErrSentinelPassword)
	s.SentinelPassword = "guard"
	wantError(t, checkServer(t, s), redisstore.ErrPassword)
	s.Password = "hush"
	check(t, checkServer(t, s))
	s.SentinelUser, s.SentinelPassword = "watcher", "eyes"
	check(t, checkServer(t, s))
	connect(t, s).set("a", 1)
}

func TestAFailoverLosesNothingThatTheReplicaMissed(t *testing.T) {
	master := found(t)
	replica := master.StartReplica()
	sentinel := redistest.StartSentinel(t, master)
	s := redisstore.Server{Address: "127.0.0.1:" + redistest.FreePort(t) + "," + sentinel.Address, Master: redistest.Master}
	check(t, checkServer(t, s))
	a, b := connect(t, s), connect(t, s)
	eventually(t, func() bool { return len(sentinel.Do("sentinel", "replicas", redistest.Master).([]any)) == 1 })
	replica.Do("config", "set", "masteruser", "nobody", "masterauth", "wrong")
	master.Do("client", "kill", "type", "replica")
	a.set("old", 1)

	master.Stop()
	eventually(t, func() bool { return store.Set(t.Context(), b, "new", 2) == nil })
	a.await(both)
	join(t, replica).await(both)
	if a.log.count("restored it")+b.log.count("restored it") == 0 {
		t.Error("the replica had missed nothing")
	}
}

func TestASilentSentinelIsLeftForAnother(t *testing.T) {
	master := found(t)
	first, second := redistest.StartSentinel(t, master), redistest.StartSentinel(t, master)
	second.Stop()
	s := redisstore.Server{Address: first.Address + "," + second.Address, Master: redistest.Master}
	m := connect(t, s)
	second.Restart()
	first.Do("client", "pause", 120_000)
	master.Do("client", "kill", "type", "normal")
	check(t, checkServer(t, s))
	connect(t, s).set("old", 1)
	eventually(t, func() bool { return store.Set(t.Context(), m, "new", 2) == nil })
}
