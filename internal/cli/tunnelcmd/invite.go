package tunnelcmd

import (
	"context"
	"errors"
	"math/rand/v2"
	"time"

	"heavymeta.art/hvym/internal/account/invite"
	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/cli/relayflags"
	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/client"
)

const (
	redeemPatience = 30 * time.Second // for one attempt
	maxRedeemWait  = 5 * time.Second  // between attempts
)

// loadInvite refuses --invite where it cannot work, and replaces a file's name with its invite.
func (u *tunnelUp) loadInvite(given bool) (err error) {
	switch {
	case !given:
		return nil
	case u.options.Relay.IsZero():
		return command.WithHint(command.Usagef("--invite needs --relay"), "add the URL of the relay that made the invite")
	case u.protocol != protocolNative:
		return command.Usagef("--invite cannot apply to --protocol %s, which has no invites", u.protocol)
	}
	u.invite, err = relayflags.ReadInvite(u.app, u.invite)
	return err
}

// afterInvite returns run, with --invite redeemed first.
func (u *tunnelUp) afterInvite(run func(context.Context) error) func(context.Context) error {
	if u.invite == "" {
		return run
	}
	return func(ctx context.Context) error {
		for ceiling := maxRedeemWait / 16; ; ceiling = min(2*ceiling, maxRedeemWait) {
			err := u.redeem(ctx)
			switch {
			case ctx.Err() != nil:
				return nil
			case err == nil:
				return run(ctx)
			case !u.mayPass(err):
				return err
			}
			wait := ceiling/2 + rand.N(ceiling/2) //nolint:gosec // jitter needs no secrecy
			u.options.OnEvent(client.Event{Kind: client.Retrying, Err: err, Duration: wait})
			select {
			case <-time.After(wait):
			case <-ctx.Done():
				return nil
			}
		}
	}
}

// redeem lets a dead invite pass if the key is admitted, so that one command line serves every start.
func (u *tunnelUp) redeem(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, redeemPatience)
	defer cancel()
	options := u.options
	options.Services = nil
	_, err := invite.Redeem(ctx, options, u.invite)
	if relayflags.RefusesInvite(err) {
		link, plain := client.DialFirst(ctx, options)
		if plain == nil {
			_ = link.Close()
			return nil
		} else if u.mayPass(plain) {
			return plain
		}
	}
	return relayflags.AdviseOnInvite(err)
}

// mayPass reports whether waiting could mend err. What has advice needs the user.
func (u *tunnelUp) mayPass(err error) bool {
	if refusal, ok := errors.AsType[*tunnel.Refusal](err); ok {
		return refusal.Code == tunnel.CodeUnavailable || refusal.Code == tunnel.CodeLimit
	}
	return !errors.As(relayflags.Advise(err, &u.options), new(command.HintError))
}
