package tokencmd

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/token/anytoken"
	"heavymeta.art/hvym/internal/token/macaroon"
)

func typeFlag(cmd *cobra.Command, target *anytoken.Type, fallback anytoken.Type, usage string) {
	types := []string{string(anytoken.Tunnel), string(anytoken.Access), string(anytoken.Secret), string(anytoken.Data)}
	command.ParsedFlag(cmd, target, "type", "TYPE", string(fallback), usage+": tunnel, access, secret or data", func(text string) (anytoken.Type, error) {
		if text = strings.ToLower(text); !slices.Contains(types, text) {
			return "", fmt.Errorf("%q is not tunnel, access, secret or data", text)
		}
		return anytoken.Type(text), nil
	})
	command.Must(cmd.RegisterFlagCompletionFunc("type", cobra.FixedCompletions(types, cobra.ShellCompDirectiveNoFileComp)))
}

// verifierFlags adds the flags that verify and open share.
func verifierFlags(a *command.App, cmd *cobra.Command) *anytoken.Verifier {
	v := &anytoken.Verifier{Key: sync.OnceValues(a.KeyFlag(cmd).Load), Now: command.NowFlag(cmd)}
	command.AddressFlag(cmd, &v.Subject, "sub", "require that this address signed the token")
	cmd.Flags().Var(caveatFlag{&v.Caveats}, "caveat", "a condition that is true of this use; a token with any other caveat is rejected (repeatable)")
	return v
}

// caveatFlag is --caveat. It does not split at commas, which a value may hold.
type caveatFlag struct{ caveats *[]macaroon.Caveat }

func (caveatFlag) String() string { return "" }
func (caveatFlag) Type() string   { return "KEY=VALUE" }

func (f caveatFlag) Set(text string) error {
	key, value, found := cutAssignment(text)
	if !found || key == "" {
		return errors.New("write it as KEY=VALUE")
	}
	if key == "exp" {
		return errors.New("exp is the token's expiry, which --ttl sets and the clock checks")
	}
	*f.caveats = append(*f.caveats, macaroon.Caveat{Key: key, Value: strings.TrimSpace(value)})
	return nil
}
