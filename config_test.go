package hvym_test

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"heavymeta.art/hvym"
	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/identity/keystore"
	"heavymeta.art/hvym/internal/jwt"
	"heavymeta.art/hvym/internal/server/access"
)

func TestAnIncompleteConfigSaysWhatItLacks(t *testing.T) {
	if _, err := hvym.Listen(t.Context(), hvym.Config{Key: hvym.GenerateKey()}); !errors.Is(err, hvym.ErrNoRelay) {
		t.Errorf("with no relay: %v", err)
	}
	if _, err := hvym.Dial(t.Context(), hvym.Config{Relay: "ws://localhost:1"}, hvym.GenerateKey().Address().String()+"/db"); !errors.Is(err, hvym.ErrNoKey) {
		t.Errorf("with no key: %v", err)
	}
}

func TestARelayThatIsDownIsAnErrorUnlessAwaited(t *testing.T) {
	config, r := newConfig(t)
	_ = r.Close()
	if _, err := hvym.Listen(t.Context(), config); err == nil || !strings.Contains(err.Error(), r.address) {
		t.Errorf("got %v", err)
	}

	ctx, cancel := context.WithCancel(t.Context())
	config.WaitForRelay, config.OnEvent = true, func(hvym.Event) { cancel() }
	if _, err := hvym.Listen(ctx, config); !errors.Is(err, context.Canceled) {
		t.Errorf("when the context ended: %v", err)
	}

	retried := false
	config.OnEvent = func(e hvym.Event) {
		if e.Kind == hvym.EventRetrying && !retried {
			retried = true
			r.start(access.Open{})
		}
	}
	if _, err := hvym.Listen(t.Context(), config); err != nil {
		t.Errorf("once the relay was up: %v", err)
	}
}

func TestAnOptionThatCannotApplyIsAnError(t *testing.T) {
	config, _ := newConfig(t)
	keys := []hvym.Address{config.Key.Address()}
	for want, service := range map[string]hvym.Service{
		"either a Target or a Dir":       {Target: "80", Dir: "."},
		"AllowIPs is an empty list":      {Target: "80", AllowIPs: []netip.Prefix{}},
		"Private is an empty list":       {Target: "tcp://localhost:22", Private: keys[:0]},
		"Private needs a tcp://":         {Target: "80", Private: keys},
		"BasicAuthUser needs a password": {Target: "80", BasicAuthUser: "demo"},
		"BasicAuthUser needs a user":     {Target: "80", BasicAuthPassword: "pw"},
		"AllowVisitors cannot apply":     {Target: "tcp://localhost:22", AllowVisitors: keys},
		"HostHeader applies only":        {Dir: ".", HostHeader: "rewrite"},
		"AllowIPs has a range":           {Target: "80", AllowIPs: []netip.Prefix{{}}},
		"is IPv4 written as IPv6":        {Target: "80", AllowIPs: []netip.Prefix{netip.MustParsePrefix("::ffff:192.0.2.0/120")}},
		"AllowVisitors has a zero":       {Target: "80", AllowVisitors: []hvym.Address{{}}},
		"Private has a zero":             {Target: "tcp://localhost:22", Private: []hvym.Address{{}}},
		"HostHeader takes":               {Target: "80", HostHeader: "a\r\nb"},
	} {
		if _, err := hvym.Forward(t.Context(), config, service); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestCheckRefusesValuesThatWouldBeIgnored(t *testing.T) {
	web := hvym.Service{Target: "80"}
	key := hvym.GenerateKey()
	for want, err := range map[string]error{
		"Delegation is set, but":    hvym.Config{Delegation: " \n"}.Check(web),
		"Invite is set, but":        hvym.Config{Invite: `""`}.Check(web),
		"Key and Token are both":    hvym.Config{Key: key, Token: "a.b.c"}.Check(web),
		"Grace cannot be negative":  hvym.Config{Grace: -1}.Check(web),
		"a Region has":              hvym.Config{Region: "eu west"}.Check(web),
		"named twice":               hvym.Config{}.Check(web, web),
		"no service":                hvym.Config{}.Check(),
		"MaxAge cannot be negative": errorOf(hvym.VerifyToken(must(hvym.MintToken(key, hvym.MintOptions{Audience: key.Address()})), hvym.VerifyOptions{MaxAge: -1})),
		"Address is zero":           errorOf(hvym.Encrypt(key, hvym.Address{}, nil)),
		"no key is named":           errorOf(hvym.LoadKey("")),
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestAnEndedContextIsTheError(t *testing.T) {
	config, _ := newConfig(t)
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	expired, cancel := context.WithTimeout(t.Context(), 0)
	defer cancel()
	for _, ctx := range []context.Context{cancelled, expired} {
		for _, err := range []error{errorOf(hvym.Listen(ctx, config)), errorOf(hvym.Dial(ctx, config, config.Key.Address().String()+"/db"))} {
			if !errors.Is(err, ctx.Err()) {
				t.Errorf("got %v, want %v", err, ctx.Err())
			}
		}
	}
}

func TestFilesAreTouchedOnlyInTheGivenHome(t *testing.T) {
	config, r := newConfig(t)
	usual := t.TempDir()
	for _, name := range []string{"HVYM_HOME", "HOME", "XDG_CONFIG_HOME", "TMPDIR"} {
		t.Setenv(name, usual)
	}
	connect := func() error {
		tunnel, err := hvym.Forward(t.Context(), config, hvym.Service{Target: "1"})
		if err != nil {
			return err
		}
		return tunnel.Close()
	}
	if err := connect(); err != nil || len(must(os.ReadDir(usual))) > 0 {
		t.Fatalf("with no Home: %v, and the files %v", err, must(os.ReadDir(usual)))
	}

	config.Home = filepath.Join(usual, "mine")
	if err := connect(); err != nil {
		t.Fatal(err)
	}
	_ = r.Close()
	r.key = identity.GenerateKey()
	r.start(access.Open{})
	if err := connect(); err == nil {
		t.Error("a relay with another key was trusted")
	}
}

func TestKeysAreLoadedByNameOrPathAndNeverShown(t *testing.T) {
	home, key := t.TempDir(), hvym.GenerateKey()
	t.Setenv("HVYM_HOME", home)
	if err := keystore.New(home).Add("work", identity.Key(key)); err != nil {
		t.Fatal(err)
	}
	for _, name := range []string{"work", keystore.New(home).Path("work")} {
		if loaded, err := hvym.LoadKey(name); err != nil || loaded.Address() != key.Address() {
			t.Errorf("%s: %v, %v", name, loaded, err)
		}
	}
	if parsed := must(hvym.ParseKey(key.Secret() + "\n")); parsed.Address() != must(hvym.ParseAddress(key.Address().String())) {
		t.Errorf("parsed %v", parsed)
	}
	_, err := hvym.LoadKey(key.Secret())
	if shown := fmt.Sprintf("%v %+v %#v %v", key, hvym.Config{Key: key}, key, err); err == nil || strings.Contains(shown, key.Secret()) {
		t.Errorf("shown: %s", shown)
	}
}

func TestAnExpiredTokenHasItsCode(t *testing.T) {
	config, r := newConfig(t)
	token := must(jwt.MintTunnel(identity.Key(config.Key), jwt.TunnelRequest{Audience: r.key.Address(), TTL: time.Minute, Now: time.Now().Add(-time.Hour)}))
	if _, err := hvym.Listen(t.Context(), hvym.Config{Relay: r.URL, Token: token}); hvym.ErrorCode(err) != "expired" {
		t.Errorf("got %v", err)
	}
}
