package tokenio

import (
	"errors"
	"fmt"

	"heavymeta.art/hvym/internal/bridge/openziti"
	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/jwt/rejection"
	"heavymeta.art/hvym/internal/token/anytoken"
	"heavymeta.art/hvym/internal/token/macaroon"
	"heavymeta.art/hvym/internal/token/tokenkind"
)

var hints = []struct {
	cause error
	hint  string
}{
	{anytoken.ErrSeveralTokens, "give one of them; `hvym token verify --batch` checks one token on each line"},
	{anytoken.ErrCiphertext, "read it with `hvym decrypt`"},
	{anytoken.ErrSharedAccount, "to accept it as a SECRET, add --caveat token_type=shared_account; if you expected a file, get a whole copy"},
	{anytoken.ErrNotReceiver, "give --key the key whose address is --aud"},
	{anytoken.ErrCaveatsOnTunnel, "leave out --caveat"},
	{anytoken.ErrNeedsTunnel, "leave out --iss and --max-age"},
	{macaroon.ErrUnnamedCaveat, "if that condition holds, name it with --caveat KEY=VALUE"},
	{macaroon.ErrNothingToOpen, "check it with `hvym token verify`"},
	{macaroon.ErrSecretTooLong, "send it as a DATA token, with --type data --encrypt"},
	{macaroon.ErrSecretNotText, "send it as a DATA token, with --type data --encrypt"},
}

var checkers = map[tokenkind.Kind]string{
	tokenkind.Invite:           "the relay checks it on `hvym invite redeem`",
	tokenkind.InviteSetup:      "the relay checks it during `hvym invite redeem`",
	tokenkind.TunnelDelegation: "the relay checks it on `hvym tunnel up --delegation`",
	tokenkind.SBODelegation:    "`hvym auth verify` checks it, inside its session binding",
	tokenkind.SessionBinding:   "`hvym auth verify` checks it, with an assertion",
	tokenkind.Assertion:        "`hvym auth verify` checks it, with its session binding",
	tokenkind.Exchange:         "its audience checks it, with the relay's " + openziti.KeysPath,
	tokenkind.FleetMembership:  "`hvym tunnel up` checks it as it connects",
	tokenkind.FleetList:        "`hvym tunnel up` checks it as it connects",
}

// Checker says what checks a kind of JWT that `hvym token verify` does not. It is "" for the rest.
func Checker(kind tokenkind.Kind) string { return checkers[kind] }

// Hint returns the user's next step after an error about a token, or "".
func Hint(err error) string {
	if hinted, ok := errors.AsType[command.HintError](err); ok {
		return hinted.Hint
	}
	if other, ok := errors.AsType[*anytoken.OtherKindError](err); ok {
		return Checker(other.Kind)
	}
	for _, known := range hints {
		if errors.Is(err, known.cause) {
			return known.hint
		}
	}
	return ""
}

// Explain adds a rejection's reason, and the next step, to an error about a token. nil stays nil.
func Explain(err error) error {
	if rejected := rejection.Of(err); rejected != nil {
		err = fmt.Errorf("invalid token (%s): %w", rejected.Reason, err)
	}
	if hint := Hint(err); hint != "" {
		return command.WithHint(err, "%s", hint)
	}
	return err
}
