package tokencmd

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/token/macaroon"
)

// The values of --type, and of "type" under --json.
const (
	tokenTypeTunnel = "tunnel"
	tokenTypeAccess = "access"
	tokenTypeSecret = "secret"
	tokenTypeData   = "data"
)

func tokenTypeFlag(cmd *cobra.Command, target *string, fallback, usage string) {
	types := []string{tokenTypeTunnel, tokenTypeAccess, tokenTypeSecret, tokenTypeData}
	command.ParsedFlag(cmd, target, "type", "TYPE", fallback, usage+": tunnel, access, secret or data", func(text string) (string, error) {
		if text = strings.ToLower(text); !slices.Contains(types, text) {
			return "", fmt.Errorf("%q is not tunnel, access, secret or data", text)
		}
		return text, nil
	})
	command.Must(cmd.RegisterFlagCompletionFunc("type", cobra.FixedCompletions(types, cobra.ShellCompDirectiveNoFileComp)))
}

// caveatFlag is --caveat. It does not split at commas, which a value may hold.
type caveatFlag struct{ caveats *[]macaroon.Caveat }

func (caveatFlag) String() string { return "" }
func (caveatFlag) Type() string   { return "KEY=VALUE" }

func (f caveatFlag) Set(text string) error {
	key, value, found := strings.Cut(text, "=")
	if key = strings.TrimSpace(key); !found || key == "" {
		return errors.New("write it as KEY=VALUE")
	}
	if key == "exp" {
		return errors.New("exp is the token's expiry, which --ttl sets and the clock checks")
	}
	*f.caveats = append(*f.caveats, macaroon.Caveat{Key: key, Value: strings.TrimSpace(value)})
	return nil
}
