package redisstore_test

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"strings"
	"testing"

	"heavymeta.art/hvym/internal/server/certs"
	"heavymeta.art/hvym/internal/store"
	"heavymeta.art/hvym/internal/store/redisstore"
	"heavymeta.art/hvym/internal/store/redisstore/redistest"
	"heavymeta.art/hvym/internal/store/storetest"
)

func TestParseURL(t *testing.T) {
	for text, want := range map[string]redisstore.Server{
		"redis://db":               {Address: "db:6379"},
		"rediss://me@[::1]:7000/2": {Address: "[::1]:7000", User: "me", Database: 2, TLS: true},
		"REDIS://m%40e@db/":        {Address: "db:6379", User: "m@e"},

		"redis+sentinel://a/main":                          {Address: "a:26379", Master: "main"},
		"rediss+sentinel://me@a,[::1]:7,b:8/my%2Fmaster/3": {Address: "a:26379,[::1]:7,b:8", Master: "my/master", User: "me", Database: 3, TLS: true},
	} {
		if got, err := redisstore.ParseURL(text); err != nil || got != want {
			t.Errorf("%s gave %+v, %v", text, got, err)
		}
		if again, err := redisstore.ParseURL(want.URL()); err != nil || again != want {
			t.Errorf("%s gave %+v, %v", want.URL(), again, err)
		}
	}
	for _, text := range []string{
		"redis://:hush@db", "redis://me:1/hush@db", "redis://me:hush%@db", "redis://db?password=hush",
		"redis://", "http://db", "redis://db/x", "redis://db:0", "redis://db:70000", "redis://a,b", "redis", "redis://d b",
		"redis+sentinel://:hush@a/main", "redis+sentinel://a", "redis+sentinel://a/", "redis+sentinel://a,/main", "redis+sentinel://a,b:0/main",
		"redis+sentinel://a/main/x", "redis+sentinel://a/main/1/2", "redis+sentinel://a/%", "redis+sentinel://" + strings.Repeat("a,", 16) + "a/main",
	} {
		if _, err := redisstore.ParseURL(text); err == nil || strings.Contains(err.Error(), "hush") {
			t.Errorf("%s gave %v", text, err)
		}
	}
}

func TestPasswordAndTLS(t *testing.T) {
	t.Parallel()
	pair := redistest.Certificate(t)
	server := redistest.Start(t, append(redistest.TLS(pair),
		"--tls-auth-clients", "no", "--requirepass", "hush", "--user", "relay", "on", ">own", "~hvym:*", "+@all")...)
	roots, err := certs.ReadRoots(pair)
	check(t, err)
	file := storetest.File(t)
	use := func(user, password string, roots *x509.CertPool) error {
		client := redisstore.Server{Address: server.Address, User: user, Password: password, TLS: true, RootCAs: roots}.Client()
		defer func() { _ = client.Close() }()
		s, err := redisstore.Open(t.Context(), client, file, quiet)
		if err != nil {
			return err
		}
		return errors.Join(store.Set(t.Context(), s, "a", 1), s.Close())
	}
	check(t, use("", "hush", roots))
	check(t, use("relay", "own", roots))
	// Even a relay with a copy does not start with settings that can never work.
	wantError(t, use("", "", roots), redisstore.ErrPassword)
	wantError(t, use("", "wrong", roots), redisstore.ErrPassword)
	if _, refused := errors.AsType[*tls.CertificateVerificationError](use("", "hush", x509.NewCertPool())); !refused {
		t.Error("an unknown CA was trusted")
	}
}

func TestClientCertificate(t *testing.T) {
	t.Parallel()
	pair := redistest.Certificate(t)
	roots, err := certs.ReadRoots(pair)
	check(t, err)
	for _, version := range []string{"TLSv1.2", "TLSv1.3"} {
		server := redistest.Start(t, append(redistest.TLS(pair), "--tls-protocols", version)...)
		for file, want := range map[string]error{pair: nil, "": redisstore.ErrClientCertificate, redistest.Certificate(t): redisstore.ErrClientCertificate} {
			s := redisstore.Server{Address: server.Address, TLS: true, RootCAs: roots}
			if file != "" {
				s.Certificate, err = certs.OpenFiles(file, file)
				check(t, err)
			}
			if wantError(t, checkServer(t, s), want); want == nil {
				connect(t, s).set("a", 1)
			}
		}
	}
}
