package relayflags

import (
	"errors"

	"heavymeta.art/hvym/internal/account/invite"
	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/cli/tokenio"
	"heavymeta.art/hvym/internal/text/textin"
	"heavymeta.art/hvym/internal/tunnel"
)

// MemberRole names the role that an invite gives.
func MemberRole(admin bool) string {
	if admin {
		return "admin"
	}
	return "member"
}

// ReadInvite returns the invite that source is, or names as a file or as - for stdin. Its errors never repeat an invite.
func ReadInvite(a *command.App, source string) (token string, err error) {
	token = textin.Token(source)
	if _, notToken := invite.Issuer(token); notToken != nil && (source == "-" || command.FileExists(source)) {
		if token, err = tokenio.ReadTokenFile(a, source); err != nil {
			return "", err
		}
	}
	if _, err := invite.Issuer(token); err != nil {
		return "", command.WithHint(errors.New("that is neither an invite nor a file with one"), "copy all that `hvym invite create` printed")
	}
	return token, nil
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
