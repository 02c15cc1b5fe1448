package fleet

import (
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/tunnel/roster"
)

func TestTheLargestFleetFitsItsList(t *testing.T) {
	all := make([]roster.Member, 500)
	for i := range all {
		all[i] = roster.Member{
			Address: identity.GenerateKey().Address(), URL: strings.Repeat("u", roster.MaxURL), Region: strings.Repeat("r", 29),
			State: roster.Draining, Load: math.MaxInt32, Capacity: math.MaxInt32,
		}
	}
	for _, size := range []int{128, 500} {
		m := members{seen: map[identity.Address]sighting{}}
		alive := m.merge(all[0], all[:size], time.Now())
		token, err := roster.SignList(identity.GenerateKey(), alive, time.Now())
		if err != nil {
			t.Fatal(err)
		}
		if _, listed, err := roster.VerifyList(token); len(listed) != 128 || !slices.Equal(listed, alive) || len(m.seen) != size {
			t.Errorf("of %d members, %d are listed and %d known: %v", size, len(listed), len(m.seen), err)
		}
	}
}
