package cli

import (
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/jwt"
	"heavymeta.art/hvym/internal/text/textin"
	"heavymeta.art/hvym/internal/token/datatoken"
	"heavymeta.art/hvym/internal/token/macaroon"
)

// maxTokenInput leaves room for the largest TUNNEL token as wrapped UTF-16.
const maxTokenInput = 4 * jwt.MaxSize

// tokenArgs accepts one token or file, or the words of an unquoted "Bearer TOKEN".
func tokenArgs(cmd *cobra.Command, args []string) error {
	if len(args) > 1 && textin.Token(strings.Join(args, " ")) == textin.Token(args[len(args)-1]) {
		return nil
	}
	return argCount(0, 1)(cmd, args)
}

func explainTokenInput(err error) error {
	if errors.Is(err, textin.ErrNotText) {
		return malformedToken("the token is not UTF-8 or UTF-16 text; save it as UTF-8")
	}
	return fmt.Errorf("cannot read the token: %w", err)
}

// resemblesToken tells a token, even a damaged one, from a mistyped file name.
func resemblesToken(text string) bool {
	const encodedBrace = "ey" // how base64 starts a JSON object
	return strings.HasPrefix(text, encodedBrace) || macaroon.Resembles(text) ||
		strings.Count(text, ".") >= 2 && !strings.ContainsAny(text, `/\`)
}

// explainNonToken names the usual mistakes. token is text after cleaning.
func explainNonToken(token, text string) error {
	switch dots := strings.Count(token, "."); {
	case token == "":
		return malformedToken("the input is empty, so there is no token")
	case macaroon.Resembles(token):
		// A macaroon has one bar, and a DATA token three.
		if bars := strings.Count(token, "|") - 2*strings.Count(token, datatoken.Delimiter); bars > 1 && strings.Contains(strings.TrimSpace(text), "\n") {
			return severalTokens()
		}
	case dots != 2 && identity.ContainsSecret(text):
		return malformedToken("that is a secret key (S...), not a token; keep it private")
	case dots > 2 && dots%2 == 0 && strings.Contains(strings.TrimSpace(text), "\n"):
		return severalTokens()
	}
	return nil
}

func severalTokens() error {
	return malformedToken("the input seems to hold several tokens; `hvym token verify --batch` reads one a line")
}

func oversizedToken() error {
	return malformedToken(fmt.Sprintf("the token is over %d KiB", jwt.MaxSize>>10))
}

func malformedToken(detail string) error {
	return &jwt.Error{Reason: jwt.ReasonMalformed, Detail: detail}
}

func (a *app) readTokenFile(path string) (string, error) {
	text, err := a.readText(path, maxTokenInput)
	if text = textin.Token(text); err == nil && text == "" {
		err = errors.New("it is empty")
	}
	if err != nil {
		return "", fmt.Errorf("cannot read the token: %w", err)
	}
	return text, nil
}
