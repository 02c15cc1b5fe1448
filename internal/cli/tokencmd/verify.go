package tokencmd

import (
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/cli/tokenio"
	"heavymeta.art/hvym/internal/jwt"
	"heavymeta.art/hvym/internal/jwt/rejection"
	"heavymeta.art/hvym/internal/token/anytoken"
)

func newVerifyCommand(a *command.App) *cobra.Command {
	var isBatch bool
	cmd := &cobra.Command{
		Use:   "verify [TOKEN|FILE|-]",
		Short: "Check a token of any type, and show who sent it",
		Long: `Check a token, and exit 0 if it is valid or 1 if it is not. An ACCESS, SECRET or
DATA token needs its receiver's key. No secret and no file's content is shown.

Any key can mint a valid token for any audience. Look at who signed it, or give
--sub, before you trust it.`,
		Example: `  hvym token verify --aud "$RELAY" token.txt
  hvym token verify --key bob --sub "$ALICE" --caveat role=reader access.txt
  hvym token verify --aud "$RELAY" --batch < tokens.txt`,
		Args: tokenio.Args,
	}
	v := verifierFlags(a, cmd)
	typeFlag(cmd, &v.Type, "", "require this type")
	command.AddressFlag(cmd, &v.Audience, "aud", "require that the token is for this address")
	command.ParsedFlag(cmd, &v.Issuer, "iss", "TEXT", "", "require a TUNNEL token with this issuer (iss)", command.ParseNonEmpty)
	command.DurationFlag(cmd, &v.MaxAge, "max-age", "", "require a TUNNEL token issued no longer ago than this")
	cmd.Flags().BoolVar(&isBatch, "batch", false, "check one token on each input line, and write one JSON result for each")

	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if cmd.Flags().Changed("max-age") {
			v.MaxAge = max(v.MaxAge, time.Nanosecond) // zero would turn the check off
		}
		if isBatch {
			return verifyBatch(cmd.Context(), a, args, v)
		}
		return verifyOne(a, args, v)
	}
	return cmd
}

func verifyOne(a *command.App, args []string, v *anytoken.Verifier) error {
	result := tokenio.Verdict{AudienceChecked: !v.Audience.IsZero()}
	token, err := tokenio.Read(a, args)
	if err == nil {
		done := a.Progress("Checking the token")
		result.Result, err = v.Verify(token)
		done()
	}
	if result.Rejection = rejection.Of(err); err != nil && result.Rejection == nil {
		return err
	}
	if a.JSON {
		if _, err := a.Stdout.Write(result.AppendJSON(nil)); err != nil {
			return err
		}
	}
	if err != nil {
		return tokenio.Explain(err)
	}
	if result.Tunnel != nil {
		noteUncheckedAudience(a, v)
		noteUnenforcedClaims(a, result.Tunnel)
	}
	switch {
	case a.JSON:
		return nil
	case result.Tunnel != nil:
		return printValidTunnel(a, result.Tunnel, v, v.Now())
	}
	_, err = fmt.Fprintf(a.Stdout, "valid %s token\n%s", result.Type.Name(), tokenio.SummaryText(result.Summary, v.Now()))
	return err
}

func printValidTunnel(a *command.App, tunnel *jwt.Tunnel, want *anytoken.Verifier, now time.Time) error {
	audience := strings.Join(tunnel.Audience, ", ")
	if want.Audience.IsZero() {
		audience += " (not checked)"
	}
	services := "none"
	if len(tunnel.Services) > 0 {
		services = strings.Join(tunnel.Services, ", ")
	}
	var out strings.Builder
	out.WriteString("valid TUNNEL token\n")
	tokenio.WriteField(&out, "Signed by", tunnel.Subject.String())
	tokenio.WriteField(&out, "Audience", audience)
	tokenio.WriteField(&out, "Issuer", tunnel.Issuer)
	tokenio.WriteField(&out, "Services", services)
	tokenio.WriteTimes(&out, tokenio.Times(tunnel.JWS, now))
	_, err := fmt.Fprint(a.Stdout, out.String())
	return err
}

func noteUncheckedAudience(a *command.App, want *anytoken.Verifier) {
	if want.Audience.IsZero() {
		a.Notef("note: no audience was checked; give --aud to reject tokens meant for others")
	}
}

// noteUnenforcedClaims points out restrictions that only a live connection can check.
func noteUnenforcedClaims(a *command.App, tunnel *jwt.Tunnel) {
	for _, name := range []string{"cnf", "challenge", "caveats"} {
		if _, present := tunnel.Claim(name); present {
			a.Notef("note: the token's %q claim restricts its use, and was not checked", name)
		}
	}
}
