// Package retry says how long a client waits between attempts to reach a relay.
package retry

import (
	"errors"
	"time"

	"heavymeta.art/hvym/internal/netx/backoff"
	"heavymeta.art/hvym/internal/tunnel"
)

// A relay that has just gone is probably restarting, and its visitors are waiting. So the wait
// is at most quickRetry, or the time since it went divided by outageShare if that is more.
const (
	quickRetry  = time.Second
	outageShare = 8
)

// Backoff is the wait between attempts to reach a relay.
var Backoff = backoff.Policy{First: 250 * time.Millisecond, Max: 8 * time.Second}

// Policy returns the backoff after err, for a client that lost its link outage ago.
// A relay that refuses or is too slow is running, and maybe overloaded, so it gets the full backoff.
func Policy(err error, timedOut bool, outage time.Duration) backoff.Policy {
	policy := Backoff
	if _, refused := errors.AsType[*tunnel.Refusal](err); !refused && !timedOut {
		policy.Max = min(policy.Max, max(quickRetry, outage/outageShare))
	}
	return policy
}
