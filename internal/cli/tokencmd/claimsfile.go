package tokencmd

import (
	"fmt"

	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/jwt"
	"heavymeta.art/hvym/internal/text/strictjson"
	"heavymeta.art/hvym/internal/token/anytoken"
)

// claimFilesFlag is --claims. It does not split at commas, which a path may hold.
type claimFilesFlag struct{ paths *[]string }

func (claimFilesFlag) String() string { return "" }
func (claimFilesFlag) Type() string   { return command.FileKind }

func (f claimFilesFlag) Set(text string) error {
	path, err := command.ParsePath(text)
	if err == nil {
		*f.paths = append(*f.paths, path)
	}
	return err
}

// readClaimFiles returns the members of the JSON object in each file, in order.
func readClaimFiles(a *command.App, paths []string) (claims []jwt.Claim, err error) {
	for _, path := range paths {
		text, err := a.ReadText(path, anytoken.MaxText)
		if err != nil {
			return nil, fmt.Errorf("cannot read --claims: %w", err)
		}
		members, err := strictjson.Members([]byte(text))
		if err != nil {
			return nil, command.WithHint(command.Usagef("--claims %s: %w", path, err), `give one JSON object in which no name repeats, such as {"zone": "eu"}`)
		}
		claims = append(claims, members...)
	}
	return claims, nil
}

// flagsOfClaims says what sets each claim that a custom claim cannot replace.
var flagsOfClaims = map[string]string{
	"iss": "--iss", "sub": "--key", "aud": "--aud", "iat": "--now", "services": "--service", "exp": "--ttl",
}
