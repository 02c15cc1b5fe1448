package relayflags

import (
	"errors"

	"heavymeta.art/hvym/internal/account/invite"
	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/cli/tokenio"
	"heavymeta.art/hvym/internal/text/textin"
	"heavymeta.art/hvym/internal/tunnel"
)

func MemberRole(admin bool) string {
	if admin {
		return "admin"
	}
	return "member"
}

// ReadInvite takes an invite, its file, or - for stdin. Its errors never repeat an invite.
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
