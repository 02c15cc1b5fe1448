package agent

import (
	"context"
	"errors"
	"fmt"
	"time"

	"heavymeta.art/hvym/internal/account/invite"
	"heavymeta.art/hvym/internal/netx/backoff"
	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/client"
	"heavymeta.art/hvym/internal/tunnel/client/retry"
)

// redeemTimeout bounds one attempt to redeem an invite.
const redeemTimeout = 30 * time.Second

// afterInvite returns run, with token redeemed first unless it is empty.
func afterInvite(options client.Options, token string, run runFunc) runFunc {
	if token == "" {
		return run
	}
	return func(ctx context.Context) error {
		if _, err := invite.Issuer(token); err != nil {
			return fmt.Errorf("cannot read the invite: %w", err)
		}
		for failures := 0; ; failures++ {
			switch err := redeem(ctx, options, token); {
			case ctx.Err() != nil:
				return nil
			case err == nil:
				return run(ctx)
			case options.FailFast || errors.Is(err, invite.ErrOtherRelay) || !client.IsRetryable(err):
				return err
			default:
				wait := retry.Backoff.Jittered(failures)
				options.OnEvent(client.Event{Kind: client.Retrying, Err: err, Duration: wait})
				_ = backoff.Sleep(ctx, wait) // the next attempt notices if ctx has ended
			}
		}
	}
}

// redeem makes one attempt. It accepts a used or expired invite if the key is admitted already, so that the same options serve every start.
func redeem(ctx context.Context, options client.Options, token string) error {
	ctx, cancel := context.WithTimeout(ctx, redeemTimeout)
	defer cancel()
	_, err := invite.Redeem(ctx, options, token)
	if refusal, ok := errors.AsType[*tunnel.Refusal](err); !ok || refusal.Code != invite.CodeRefused {
		return err
	}
	link, withoutInvite := client.DialFirst(ctx, options)
	if withoutInvite == nil {
		_ = link.Close()
		return nil
	} else if client.IsRetryable(withoutInvite) {
		return withoutInvite
	}
	return err
}
