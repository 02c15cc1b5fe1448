package tokenio

import (
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/account/delegation"
	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/jwt"
	"heavymeta.art/hvym/internal/text/textin"
	"heavymeta.art/hvym/internal/token/datatoken"
	"heavymeta.art/hvym/internal/token/macaroon"
)

// MaxTokenInput leaves room for the largest TUNNEL token as wrapped UTF-16.
const MaxTokenInput = 4 * jwt.MaxSize

// TokenArgs accepts one token or file, or the words of an unquoted "Bearer TOKEN".
func TokenArgs(cmd *cobra.Command, args []string) error {
	if len(args) > 1 && textin.Token(strings.Join(args, " ")) == textin.Token(args[len(args)-1]) {
		return nil
	}
	return command.ArgCount(0, 1)(cmd, args)
}

func ExplainTokenInput(err error) error {
	if errors.Is(err, textin.ErrNotText) {
		return MalformedToken("the token is not UTF-8 or UTF-16 text; save it as UTF-8")
	}
	return fmt.Errorf("cannot read the token: %w", err)
}

// ResemblesToken tells a token, even a damaged one, from a mistyped file name.
func ResemblesToken(text string) bool {
	const encodedBrace = "ey" // how base64 starts a JSON object
	return strings.HasPrefix(text, encodedBrace) || macaroon.Resembles(text) ||
		strings.Count(text, ".") >= 2 && !strings.ContainsAny(text, `/\`)
}

// ExplainNonToken names the usual mistakes. token is text after cleaning.
func ExplainNonToken(token, text string) error {
	switch dots := strings.Count(token, "."); {
	case token == "":
		return MalformedToken("the input is empty, so there is no token")
	case macaroon.Resembles(token):
		// A macaroon has one bar, and a DATA token three.
		if bars := strings.Count(token, "|") - 2*strings.Count(token, datatoken.Delimiter); bars > 1 && strings.Contains(strings.TrimSpace(text), "\n") {
			return severalTokens()
		}
	case dots != 2 && identity.ContainsSecret(text):
		return MalformedToken("that is a secret key (S...), not a token; keep it private")
	case dots > 2 && dots%2 == 0 && strings.Contains(strings.TrimSpace(text), "\n"):
		return severalTokens()
	}
	return nil
}

func severalTokens() error {
	return MalformedToken("the input seems to hold several tokens; `hvym token verify --batch` reads one a line")
}

func OversizedToken() error {
	return MalformedToken(fmt.Sprintf("the token is over %d KiB", jwt.MaxSize>>10))
}

func MalformedToken(detail string) error {
	return &jwt.Error{Reason: jwt.ReasonMalformed, Detail: detail}
}

func ReadTokenFile(a *command.App, path string) (string, error) {
	text, err := a.ReadText(path, MaxTokenInput)
	if text = textin.Token(text); err == nil && text == "" {
		err = errors.New("it is empty")
	}
	if err != nil {
		return "", fmt.Errorf("cannot read the token: %w", err)
	}
	return text, nil
}

func ReadDelegation(a *command.App, path string) (token string, d delegation.Delegation, err error) {
	if token, err = ReadTokenFile(a, path); err != nil {
		return "", d, command.WithHint(err, "give the file that `hvym auth delegate` wrote, or - for stdin")
	}
	if d, err = delegation.Read(token); err != nil {
		return "", d, command.WithHint(err, "the URL's owner makes a delegation with `hvym auth delegate`")
	}
	return token, d, nil
}
