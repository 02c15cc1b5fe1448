package tokencmd

import (
	"fmt"

	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/jwt"
	"heavymeta.art/hvym/internal/text/strictjson"
	"heavymeta.art/hvym/internal/token/anytoken"
)

// readClaimsFile returns the members of the JSON object in a file, in order. An empty path has none.
func readClaimsFile(a *command.App, path string) ([]jwt.Claim, error) {
	if path == "" {
		return nil, nil
	}
	text, err := a.ReadText(path, anytoken.MaxText)
	if err != nil {
		return nil, fmt.Errorf("cannot read --claims: %w", err)
	}
	claims, err := strictjson.Members([]byte(text))
	if err != nil {
		return nil, command.WithHint(command.Usagef("--claims %s: %w", path, err), `give one JSON object in which no name repeats, such as {"zone": "eu"}`)
	}
	return claims, nil
}

// flagsOfClaims says what sets each claim that a custom claim cannot replace.
var flagsOfClaims = map[string]string{
	"iss": "--iss", "sub": "--key", "aud": "--aud", "iat": "--now", "services": "--service", "exp": "--ttl",
}
