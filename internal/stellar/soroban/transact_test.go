package soroban

import (
	"errors"
	"slices"
	"testing"
)

func TestTransactRetriesOnceWithinMaxFee(t *testing.T) {
	declined := errors.New("declined")
	for name, test := range map[string]struct {
		staleSends, feesAllowed int
		answer, want            error
		asked                   []bool
	}{
		"a stale sequence":  {1, 3, nil, nil, []bool{false, true}},
		"two stale ones":    {2, 4, nil, ErrStaleSequence, []bool{false, true}},
		"no fee left":       {1, 1, nil, ErrStaleSequence, []bool{false}},
		"the user declines": {0, 1, declined, declined, []bool{false}},
	} {
		t.Run(name, func(t *testing.T) {
			c := newChain(t)
			c.MaxFee = must(c.prepare()).Fee * Stroops(test.feesAllowed)
			c.server.StaleSequence(test.staleSends)
			var asked []bool
			confirm := func(_ *Prepared, isRetry bool) error {
				asked = append(asked, isRetry)
				return test.answer
			}
			me := Address(c.key.Address())
			_, err := c.Transact(t.Context(), c.key, confirm, c.namespace, "register", me, String("docs1"), me)
			wantError(t, err, test.want)
			if !slices.Equal(asked, test.asked) || test.answer != nil && len(c.signed) > 0 {
				t.Errorf("asked %v, want %v; signed %d", asked, test.asked, len(c.signed))
			}
		})
	}
}
