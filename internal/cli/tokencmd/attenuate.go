package tokencmd

import (
	"errors"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/cli/tokenio"
	"heavymeta.art/hvym/internal/token/anytoken"
	"heavymeta.art/hvym/internal/token/macaroon"
)

func newAttenuateCommand(a *command.App) *cobra.Command {
	var terms macaroon.Terms
	var ttl time.Duration
	cmd := &cobra.Command{
		Use:   "attenuate [TOKEN|FILE|-]",
		Short: "Add restrictions to an ACCESS or SECRET token",
		Long: `Add caveats or an earlier expiry to an ACCESS or SECRET token, and print the
result. It needs no key, and the original token stays valid.`,
		Example: `  hvym token attenuate --caveat path=/reports --ttl 5m token.txt`,
		Args:    tokenio.Args,
	}
	cmd.Flags().Var(caveatFlag{&terms.Caveats}, "caveat", "add a condition that the verifier must name (repeatable)")
	command.ParsedFlag(cmd, &ttl, "ttl", "DURATION", "", "make the token expire this long from now, unless it already expires sooner", command.ParseDuration)
	now := command.NowFlag(cmd)

	cmd.RunE = func(_ *cobra.Command, args []string) error {
		if len(terms.Caveats) == 0 && ttl == 0 {
			return command.Usagef("there is nothing to add; give --caveat KEY=VALUE, or a --ttl above 0")
		}
		token, err := tokenio.Read(a, args)
		if err != nil {
			return tokenio.Explain(err)
		}
		text, ok := token.Macaroon()
		if !ok {
			return command.WithHint(errors.New("only an ACCESS or SECRET token can be narrowed"), "`hvym token inspect` shows this one's type")
		}
		original, err := macaroon.Parse(text)
		if err != nil {
			return tokenio.Explain(err)
		}
		terms.Expires = expiryAfter(now(), ttl)
		narrowed, err := macaroon.Attenuate(text, terms)
		if err != nil {
			return tokenio.Explain(err)
		}
		if !original.Expires.IsZero() && terms.Expires.After(original.Expires) {
			a.Notef("note: --ttl cannot extend a token; its expiry stays %s", original.Expires.UTC().Format(time.RFC3339))
		}
		warnOfPython(a, anytoken.Draft{Type: anytoken.Type(strings.ToLower(string(original.Type))), Caveats: append(original.Caveats, terms.Caveats...)})
		return a.PrintValue(narrowed, map[string]string{"type": strings.ToLower(string(original.Type)), "token": narrowed})
	}
	return cmd
}

// expiryAfter returns the zero time for a ttl of 0, which means no expiry.
func expiryAfter(now time.Time, ttl time.Duration) time.Time {
	if ttl == 0 {
		return time.Time{}
	}
	return now.Add(ttl)
}
