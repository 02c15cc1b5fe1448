package relayflags

import (
	"errors"

	"heavymeta.art/hvym/internal/account/invite"
	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/tunnel"
)

func MemberRole(admin bool) string {
	if admin {
		return "admin"
	}
	return "member"
}

func RefusesInvite(err error) bool {
	refusal, ok := errors.AsType[*tunnel.Refusal](err)
	return ok && refusal.Code == invite.CodeRefused
}

func AdviseOnInvite(err error) error {
	switch {
	case RefusesInvite(err):
		return command.WithHint(err, "it may be expired, used, revoked or for another key; ask the relay's admin for a new one")
	case errors.Is(err, invite.ErrOtherRelay):
		return command.WithHint(err, "check --relay with whoever gave you the invite")
	}
	return err
}
