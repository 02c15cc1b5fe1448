package client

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

// RetryBackoff is the wait between attempts to reach a relay.
var RetryBackoff = backoff.Policy{First: 250 * time.Millisecond, Max: 8 * time.Second}

// retryPolicy returns the backoff after err, for a client that lost its link outage ago.
// A relay that refuses or is too slow is running, and maybe overloaded, so it gets the full backoff.
func retryPolicy(err error, outage time.Duration) backoff.Policy {
	policy := RetryBackoff
	if _, refused := errors.AsType[*tunnel.Refusal](err); !refused && !errors.Is(err, errTimeout) {
		policy.Max = min(policy.Max, max(quickRetry, outage/outageShare))
	}
	return policy
}
