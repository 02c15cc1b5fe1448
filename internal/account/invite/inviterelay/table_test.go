package inviterelay

import (
	"bytes"
	"errors"
	"reflect"
	"strconv"
	"strings"
	"testing"
	"time"

	"heavymeta.art/hvym/internal/account/invite"
	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/server/access"
	"heavymeta.art/hvym/internal/store"
	"heavymeta.art/hvym/internal/store/storetest"
	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/relay"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func key(fill byte) identity.Key { return must(identity.KeyFromSeed(bytes.Repeat([]byte{fill}, 32))) }

var root, first, second = key(0xab), key(1), key(2)

// registry has owner as its configured admin.
func registry(s store.Store, owner identity.Key) *Table {
	return must(New(s, access.NewRules(s, access.Policy{Admins: access.NewList(owner.Address())}), owner, owner.Address()))
}

func ceremony(t *testing.T, r *Table, token string, holder identity.Key) invite.SetupGrant {
	nonce := must(r.start(t.Context(), holder.Address(), invite.StartRequest{Token: token})).Nonce
	return must(r.finish(t.Context(), holder.Address(), invite.FinishRequest{Token: token, Signature: invite.EncodeBase64(holder.Sign(invite.SignedStatement(nonce, root.Address())))}))
}

func TestRefusalsLookAlikeAndBurnNothing(t *testing.T) {
	ctx, r, one, two := t.Context(), registry(storetest.File(t), root), first.Address(), second.Address()
	rules := access.NewRules(r.store, access.Policy{})
	want := func(what string, err error) {
		t.Helper()
		if !reflect.DeepEqual(err, error(refused())) {
			t.Errorf("%s: %v", what, err)
		}
	}
	errorOf := func(_ any, err error) error { return err }
	refuses := func(what, token string, caller identity.Address) {
		t.Helper()
		want(what+" at the handshake", r.checkPass(ctx, invite.Pass(token, caller), caller))
		want(what+" at the start", errorOf(r.start(ctx, caller, invite.StartRequest{Token: token})))
	}
	create := func(terms invite.Terms) invite.Created { return must(r.Create(ctx, root.Address(), terms)) }
	open, revoked := create(invite.Terms{}), create(invite.Terms{})
	must(r.Revoke(ctx, revoked.ID))
	early, rival := ceremony(t, r, open.Token, first), ceremony(t, r, open.Token, second)

	refuses("nothing", "", one)
	refuses("cut short", open.Token[:len(open.Token)-4], one)
	refuses("revoked", revoked.Token, one)
	refuses("for another key", create(invite.Terms{For: two}).Token, one)
	refuses("another relay's", must(registry(r.store, second).Create(ctx, two, invite.Terms{})).Token, one)
	refuses("a session", early.Token, one)
	refuses("a pass", invite.Pass(open.Token, one), one)
	want("another key's pass", r.checkPass(ctx, invite.Pass(open.Token, one), two))
	want("another key's session", errorOf(r.bootstrap(ctx, two, early)))
	want("an invite as a session", errorOf(r.bootstrap(ctx, one, invite.SetupGrant{Token: open.Token})))
	nonce := must(r.start(ctx, one, invite.StartRequest{Token: open.Token})).Nonce
	for _, wrong := range [][]byte{nil, first.Sign(invite.SignedStatement(nonce, two)), first.Sign(invite.SignedStatement("x", root.Address())), second.Sign(invite.SignedStatement(nonce, root.Address()))} {
		want("a wrong signature", errorOf(r.finish(ctx, one, invite.FinishRequest{Token: open.Token, Signature: invite.EncodeBase64(wrong)})))
	}
	r.now = func() time.Time { return time.Now().Add(invite.SetupTTL) }
	want("an old session", errorOf(r.bootstrap(ctx, one, early)))
	r.now = func() time.Time { return open.Expires }
	refuses("expired", open.Token, one)
	r.now = time.Now
	for _, banned := range []identity.Address{one, root.Address()} {
		must(0, rules.Ban(ctx, banned, access.Ban{}))
		refuses("a banned holder or maker", open.Token, one)
		must(0, rules.Unban(ctx, banned))
	}
	if rules.Admit(one) == nil {
		t.Fatal("a failed try admitted the key")
	}

	// The last two are repeats after a lost reply.
	for _, receipt := range []func() invite.SetupGrant{
		func() invite.SetupGrant { return early }, func() invite.SetupGrant { return early }, func() invite.SetupGrant { return ceremony(t, r, open.Token, first) },
	} {
		if got := must(r.bootstrap(ctx, one, receipt())); got != (invite.Admission{Address: one, Admin: false}) || rules.Admit(one) != nil || rules.IsAdmin(one) {
			t.Errorf("redeeming gave %v", got)
		}
	}
	refuses("used", open.Token, two)
	want("the loser of a race", errorOf(r.bootstrap(ctx, two, rival)))

	for _, terms := range []invite.Terms{{Admin: true}, {}} {
		if must(r.bootstrap(ctx, one, ceremony(t, r, create(terms).Token, first))); !rules.IsAdmin(one) {
			t.Errorf("no admin after %+v", terms)
		}
	}
	own := must(r.Create(ctx, one, invite.Terms{Admin: true}))
	must(0, r.RemoveMember(ctx, one))
	if _, err := r.Create(ctx, one, invite.Terms{Admin: true}); err == nil {
		t.Error("a call that outlived its admin's removal made an invite")
	}
	refuses("used by a removed key", open.Token, one)
	refuses("made by a removed key", own.Token, two)
	want("a removed key's session", errorOf(r.bootstrap(ctx, one, early)))
	if rules.Admit(one) == nil || rules.IsAdmin(one) {
		t.Error("a removed key kept its rights")
	}
}

func TestAnInviteNeedsItsMakerToBeAnAdminStill(t *testing.T) {
	ctx, r, deputy := t.Context(), registry(storetest.File(t), root), first.Address()
	r.rules.SetPolicy(access.Policy{Admins: access.NewList(root.Address(), deputy)})
	own, spent := must(r.Create(ctx, deputy, invite.Terms{Admin: true})), must(r.Create(ctx, deputy, invite.Terms{}))
	begun, finished := ceremony(t, r, own.Token, first), ceremony(t, r, spent.Token, second)
	must(r.bootstrap(ctx, second.Address(), finished))
	relays := must(r.Create(ctx, root.Address(), invite.Terms{}))

	// Another member of a fleet has neither of these admins.
	r.rules.SetPolicy(access.Policy{})
	_, late := r.bootstrap(ctx, deputy, begun)
	for _, err := range []error{late, r.checkPass(ctx, invite.Pass(own.Token, deputy), deputy), r.checkPass(ctx, invite.Pass(own.Token, second.Address()), second.Address())} {
		if !reflect.DeepEqual(err, error(refused())) {
			t.Errorf("a former admin's invite gave %v", err)
		}
	}
	if r.rules.Admit(deputy) == nil {
		t.Error("the former admin came back")
	}
	must(r.bootstrap(ctx, second.Address(), finished))
	must(r.bootstrap(ctx, deputy, ceremony(t, r, relays.Token, first)))
}

func TestAGuestsLinkLastsTwoMinutes(t *testing.T) {
	r, now := registry(storetest.File(t), root), time.Now()
	r.now = func() time.Time { return now }
	given := invite.Pass(must(r.Create(t.Context(), root.Address(), invite.Terms{})).Token, first.Address())
	soon, limit := now.Add(119*time.Second), now.Add(2*time.Minute)
	for asked, want := range map[time.Time]time.Time{soon: soon, now.Add(invite.MaxTTL): limit, {}: limit} {
		g := relay.Grant{Address: first.Address(), Expires: asked}
		if refusal := r.verifyCredential(given, &g); refusal != nil || !g.Expires.Equal(want) {
			t.Errorf("a token that ends at %v gave a link until %v: %v", asked, g.Expires, refusal)
		}
	}
}

func TestInvitesAreBoundedAndPruned(t *testing.T) {
	ctx, r, full := t.Context(), registry(storetest.File(t), root), records{}
	for i := range 499 {
		full[strconv.Itoa(i)] = record{storedInvite: storedInvite{Expires: time.Now().Add(time.Hour)}}
	}
	must(0, store.Set(ctx, r.store, tableKey, full))
	const month = 30 * 24 * 60 * 60
	must(r.Create(ctx, root.Address(), invite.Terms{TTL: month}))
	for ttl, code := range map[int64]string{0: tunnel.CodeLimit, -1: tunnel.CodeInvalid, month + 1: tunnel.CodeInvalid, 1 << 62: tunnel.CodeInvalid} {
		_, err := r.Create(ctx, root.Address(), invite.Terms{TTL: ttl})
		if refusal, ok := errors.AsType[*tunnel.Refusal](err); !ok || refusal.Code != code {
			t.Errorf("ttl %d: %v", ttl, err)
		}
	}
	r.now = func() time.Time { return time.Now().Add(invite.MaxTTL) }
	token := must(r.Create(ctx, root.Address(), invite.Terms{})).Token
	if raw := string(must(r.store.Get(tableKey))); strings.Count(raw, "cnonce") != 1 || strings.Contains(raw, token) {
		t.Errorf("the store has %.300s", raw)
	}
}
