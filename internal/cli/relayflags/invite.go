package relayflags

import (
	"errors"

	"heavymeta.art/hvym/internal/account/invite"
	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/tunnel"
)

// MemberRole names the role that an invite gives.
func MemberRole(admin bool) string {
	if admin {
		return "admin"
	}
	return "member"
}

// RefusesInvite reports whether err is a relay's refusal of an invite.
func RefusesInvite(err error) bool {
	refusal, ok := errors.AsType[*tunnel.Refusal](err)
	return ok && refusal.Code == invite.CodeRefused
}

// AdviseOnInvite adds the user's next step to an error from redeeming an invite.
func AdviseOnInvite(err error) error {
	switch {
	case RefusesInvite(err):
		return command.WithHint(err, "it may be expired, used, revoked or for another key; ask the relay's admin for a new one")
	case errors.Is(err, invite.ErrOtherRelay):
		return command.WithHint(err, "check --relay with whoever gave you the invite")
	}
	return err
}
