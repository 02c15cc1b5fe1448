package tokenio

import (
	"errors"
	"fmt"

	"heavymeta.art/hvym/internal/account/delegation"
	"heavymeta.art/hvym/internal/account/invite"
	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/jwt"
	"heavymeta.art/hvym/internal/token/anytoken"
	"heavymeta.art/hvym/internal/token/tokenkind"
)

// ReadTokenFile reads a JWT from a file, or from stdin if path is "-".
func ReadTokenFile(a *command.App, path string) (string, error) {
	text, err := a.ReadText(path, anytoken.MaxText)
	if err != nil {
		return "", fmt.Errorf("cannot read the token: %w", err)
	}
	return ParseJWT(text)
}

// ParseJWT finds the JWT in pasted text, and says so if it is cut short or is another format.
// Its errors are not rejections, to which a client would add advice about TUNNEL tokens.
func ParseJWT(text string) (string, error) {
	token, err := anytoken.Parse(text)
	if err != nil {
		return "", errors.New(err.Error())
	}
	found, ok := token.JWT()
	switch {
	case !ok:
		return "", errors.New("that is an ACCESS, SECRET or DATA token, which cannot be used here")
	case jwt.IsCut(found):
		return "", fmt.Errorf("%w; copy all of it", jwt.ErrCut)
	}
	return found, nil
}

// ReadInvite reads an invite from its own text, a file, or stdin if source is "-". Its errors never repeat an invite.
func ReadInvite(a *command.App, source string) (string, error) {
	if source == "-" || command.FileExists(source) {
		return checkInvite(ReadTokenFile(a, source))
	}
	return ParseInvite(source)
}

// ParseInvite is ReadInvite for the invite's own text.
func ParseInvite(text string) (string, error) { return checkInvite(ParseJWT(text)) }

func checkInvite(token string, err error) (string, error) {
	if _, notInvite := invite.Issuer(token); err == nil && notInvite != nil {
		err = errors.New("that is neither an invite nor a file with one")
		if kind, known := tokenkind.Of(token); known {
			err = fmt.Errorf("%w: the token's type is %s", err, kind.Name)
		}
	}
	if err != nil {
		return "", command.WithHint(err, "copy all that `hvym invite create` printed")
	}
	return token, nil
}

// ReadDelegation is ReadTokenFile for a tunnel delegation, whose signature it checks.
func ReadDelegation(a *command.App, path string) (token string, d delegation.Delegation, err error) {
	if token, err = ReadTokenFile(a, path); err != nil {
		return "", d, command.WithHint(err, "give the file that `hvym auth delegate` wrote, or - for stdin")
	}
	return ParseDelegation(token)
}

// ParseDelegation is ReadDelegation for the delegation's own text.
func ParseDelegation(text string) (token string, d delegation.Delegation, err error) {
	if token, err = ParseJWT(text); err == nil {
		d, err = delegation.Read(token)
	}
	if err != nil {
		return "", d, command.WithHint(err, "the URL's owner makes a delegation with `hvym auth delegate`")
	}
	return token, d, nil
}
