package domainsrelay

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"heavymeta.art/hvym/internal/account/domains"
	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/store/storetest"
	"heavymeta.art/hvym/internal/tunnel"
)

func wantCode(t *testing.T, err error, code string) {
	t.Helper()
	if refusal, ok := errors.AsType[*tunnel.Refusal](err); (err != nil || code != "") && (!ok || refusal.Code != code) {
		t.Fatalf("got %v, want the code %q", err, code)
	}
}

func TestClaimsAreLimitedAndLapse(t *testing.T) {
	owner, err := identity.ParseAddress("GAAZI4TCR3TY5OJHCTJC2A4QSY6CJWJH5IAJTGKIN2ER7LBNVKOCCWN7")
	wantCode(t, err, "")
	now, file := time.Now(), storetest.File(t)
	r := New(file, "relay.test", "127.0.0.1:0")
	r.now = func() time.Time { return now }
	add := func(domain string) error {
		_, err := r.Add(t.Context(), owner, domain, domains.Request{})
		return err
	}
	for _, bad := range []string{"", "com", "relay.test", "A.b.Relay.Test.", "*.a.test", "127.0.0.1", "1.2.3", "a.test:80", "é.test", "a..test", strings.Repeat("a.", 120) + "test"} {
		wantCode(t, add(bad), tunnel.CodeInvalid)
	}
	_, err = r.Import(t.Context(), []domains.Registration{{Domain: "kept.test", Owner: owner, Token: "t", Verified: now}})
	wantCode(t, err, "")
	for i := range maxPerKey - 1 {
		wantCode(t, add(fmt.Sprint(i, "relay.test")), "")
	}
	wantCode(t, add("more.test"), tunnel.CodeConflict)
	for range r.adds.perKey - maxPerKey {
		wantCode(t, add("0relay.test"), "")
	}
	wantCode(t, add("0relay.test"), tunnel.CodeLimit)

	now = now.Add(claimLife + time.Second)
	_, err = r.Verify(t.Context(), owner, "0relay.test")
	wantCode(t, err, tunnel.CodeNotFound)
	wantCode(t, r.Sweep(t.Context()), "")
	if left, _ := file.Get(claimsPrefix + owner.String()); strings.Contains(string(left), "relay.test") || !strings.Contains(string(left), "kept.test") {
		t.Errorf("the sweep left %s", left)
	}
	wantCode(t, add("more.test"), "")
}
