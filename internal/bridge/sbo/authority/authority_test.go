package authority

import (
	"encoding/hex"
	"strings"
	"testing"
	"time"

	"heavymeta.art/hvym/internal/account/names/namesrelay"
	"heavymeta.art/hvym/internal/bridge/sbo"
	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/server/access"
	"heavymeta.art/hvym/internal/store/storetest"
	"heavymeta.art/hvym/internal/tunnel"
)

const email = "mynode@example.com"

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// A world has the name mynode, which owner owns and which leads to target.
type world struct {
	root, owner, target identity.Key
	names               *namesrelay.Table
	rules               *access.Rules
	now                 time.Time
}

func newWorld(t *testing.T) *world {
	s := storetest.File(t)
	w := &world{
		identity.GenerateKey(), identity.GenerateKey(), identity.GenerateKey(),
		namesrelay.New(s, namesrelay.Policy{}), access.NewRules(s, access.Policy{Open: true}), time.Unix(1700000000, 0),
	}
	must(w.names.Claim(t.Context(), w.owner.Address(), "mynode", w.target.Address()))
	return w
}

// member shares only the root key and the store with the others, as in a fleet.
func (w *world) member() *Authority {
	return &Authority{Domain: "example.com", Key: must(DeriveKey(w.root)), Lookup: w.names.Lookup, Admit: w.rules.Admit, Now: func() time.Time { return w.now }}
}

func (w *world) ask(user identity.Key, email string) sbo.SessionRequest {
	to := identity.GenerateKey().Address()
	return sbo.SessionRequest{Email: email, EphemeralPublicKey: sbo.FormatKey(to), UserDelegation: must(sbo.SignDelegation(user, to, w.now, time.Hour))}
}

func TestOnlyTheOwnerGetsABinding(t *testing.T) {
	w := newWorld(t)
	good, other := w.ask(w.owner, email), w.ask(w.target, email)
	with := func(delegation string) sbo.SessionRequest {
		return sbo.SessionRequest{Email: email, EphemeralPublicKey: good.EphemeralPublicKey, UserDelegation: delegation}
	}
	forged := good.UserDelegation[:strings.LastIndex(good.UserDelegation, ".")] + other.UserDelegation[strings.LastIndex(other.UserDelegation, "."):]
	for cause, r := range map[string]sbo.SessionRequest{
		"another key":             other,
		"needs a user_delegation": with(""),
		"not signed":              with(forged),
		"delegate_to":             with(w.ask(w.owner, email).UserDelegation),
		"expired":                 with(must(sbo.SignDelegation(w.owner, w.target.Address(), w.now.Add(-time.Hour), time.Minute))),
		`as "myn0de@`:             w.ask(w.owner, "myn0de@example.com"),
		`as "MyNode@`:             w.ask(w.owner, "MyNode@example.com"),
		`as "mynode@example.org`:  w.ask(w.owner, "mynode@example.org"),
	} {
		if _, refusal := w.member().request(r); refusal == nil || !strings.Contains(refusal.Reason, cause) {
			t.Errorf("got %v, want %q", refusal, cause)
		}
	}
}

func TestAnotherMemberAnswersThePollWhileTheBindingHolds(t *testing.T) {
	for name, change := range map[string]func(*world){
		"time":      func(w *world) { w.now = w.now.Add(pollWindow + time.Second) },
		"other key": func(w *world) { w.root = identity.GenerateKey() },
		"transfer":  func(w *world) { must(w.names.Transfer(t.Context(), w.owner.Address(), "mynode", w.target.Address())) },
		"ban":       func(w *world) { must(0, w.rules.Ban(t.Context(), w.owner.Address(), access.Ban{})) },
	} {
		w := newWorld(t)
		response, refusal := w.member().request(w.ask(w.owner, email))
		if refusal != nil {
			t.Fatal(refusal)
		}
		for _, want := range []string{sbo.StatusComplete, sbo.StatusExpired} {
			if got, refusal := w.member().poll(t.Context(), sbo.PollRequest{RequestID: response.RequestID}); got.Status != want {
				t.Errorf("%s: got %+v (%v), want %s", name, got, refusal, want)
			}
			if want == sbo.StatusComplete {
				change(w)
			}
		}
	}
}

func TestABannedOwnerHasNoKey(t *testing.T) {
	w := newWorld(t)
	must(0, w.rules.Ban(t.Context(), w.owner.Address(), access.Ban{Reason: "private"}))
	if _, refusal := w.member().userKey(email); refusal == nil || refusal.Code != tunnel.CodeNotFound || strings.Contains(refusal.Reason, "private") {
		t.Errorf("got %v", refusal)
	}
}

// Verifiers may pin the domain's key. Python's hmac module gave this seed.
func TestDerivedKeyIsStable(t *testing.T) {
	key := must(DeriveKey(must(identity.KeyFromSeed(make([]byte, 32)))))
	if key.Address() != must(identity.KeyFromSeed(must(hex.DecodeString("a7449fd21bb7f7f8b126f06186e3c1ca91ffd0ed62da760dd615ead416d41ccc")))).Address() {
		t.Errorf("got %s", key)
	}
}
