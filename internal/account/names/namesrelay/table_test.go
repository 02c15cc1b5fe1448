package namesrelay

import (
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"testing"

	"heavymeta.art/hvym/internal/account/names"
	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/store/storetest"
	"heavymeta.art/hvym/internal/tunnel"
)

func newAddress() identity.Address { return identity.GenerateKey().Address() }

func wantCode(t *testing.T, err error, code string) {
	t.Helper()
	refusal, refused := errors.AsType[*tunnel.Refusal](err)
	if code == "" && err != nil || code != "" && (!refused || refusal.Code != code) {
		t.Fatalf("got %v, want code %q", err, code)
	}
}

func TestClaimsAtOnce(t *testing.T) {
	r, greedy := New(storetest.File(t), Policy{PerKey: 3}), newAddress()
	var winners, hoard atomic.Int32
	var claims sync.WaitGroup
	claim := func(key identity.Address, name string, won *atomic.Int32) {
		claims.Go(func() {
			if _, err := r.Claim(t.Context(), key, name, key); err == nil {
				won.Add(1)
			}
		})
	}
	for i := range 20 {
		claim(newAddress(), []string{"mynode", "my-n0de"}[i%2], &winners)
		claim(greedy, fmt.Sprint("node", i), &hoard)
	}
	if claims.Wait(); winners.Load() != 1 || hoard.Load() != 3 {
		t.Errorf("%d keys won one name, and one key won %d", winners.Load(), hoard.Load())
	}
}

func TestGiftsAndTheLimit(t *testing.T) {
	r, giver, taker := New(storetest.File(t), Policy{PerKey: 1}), newAddress(), newAddress()
	claim := func(key identity.Address, name, code string) {
		t.Helper()
		_, err := r.Claim(t.Context(), key, name, key)
		wantCode(t, err, code)
	}
	claim(giver, "gift", "")
	claim(giver, "gift", "")
	_, err := r.Transfer(t.Context(), giver, "gift", taker)
	wantCode(t, err, "")
	claim(giver, "more", tunnel.CodeLimit)
	claim(taker, "own", "")
	claim(taker, "gift", "") // there is no room, so it stays on the giver's count
	claim(giver, "more", tunnel.CodeLimit)
	wantCode(t, r.Release(t.Context(), giver, "gift"), tunnel.CodeConflict)
	wantCode(t, r.Release(t.Context(), taker, "0wn"), tunnel.CodeNotFound)
	wantCode(t, r.Release(t.Context(), taker, "own"), "")
	claim(taker, "gift", "")
	claim(taker, "own", tunnel.CodeLimit)
	claim(giver, "more", "")
	if list, err := r.List(giver); err != nil || !slices.Equal(list, []names.Record{{Name: "more", Owner: giver, Target: giver}}) {
		t.Errorf("the giver has %v, %v", list, err)
	}
}
