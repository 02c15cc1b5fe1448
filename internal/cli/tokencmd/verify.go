package tokencmd

import (
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/cli/tokenio"
	"heavymeta.art/hvym/internal/jwt"
)

func newTokenVerifyCommand(a *command.App) *cobra.Command {
	var isBatch bool
	cmd := &cobra.Command{
		Use:   "verify [TOKEN|FILE|-]",
		Short: "Check a token of any type, and show who sent it",
		Long: `Check a token, and exit 0 if it is valid or 1 if it is not. An ACCESS, SECRET or
DATA token takes its receiver's key. No secret and no file's content is shown.

Any key can mint a valid token for any audience. Look at who signed it, or give
--sub, before you trust it.`,
		Example: `  hvym token verify --aud "$RELAY" token.txt
  hvym token verify --key bob --sub "$ALICE" --caveat role=reader access.txt
  hvym token verify --aud "$RELAY" --batch < tokens.txt`,
		Args: tokenio.TokenArgs,
	}
	v := verifierFlags(a, cmd)
	tokenTypeFlag(cmd, &v.kind, "", "require this type")
	command.AddressFlag(cmd, &v.tunnel.Audience, "aud", "require this audience")
	command.ParsedFlag(cmd, &v.tunnel.Issuer, "iss", "TEXT", "", "require a TUNNEL token of this issuer", command.ParseNonEmpty)
	command.DurationFlag(cmd, &v.tunnel.MaxAge, "max-age", "", "require a TUNNEL token issued no longer ago than this")
	cmd.Flags().BoolVar(&isBatch, "batch", false, "read a token a line, and write a JSON result a line")

	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if cmd.Flags().Changed("max-age") {
			v.tunnel.MaxAge = max(v.tunnel.MaxAge, time.Nanosecond) // zero would turn the check off
		}
		if isBatch {
			return verifyBatch(a, cmd.Context(), args, v)
		}
		return verifyOne(a, args, v)
	}
	return cmd
}

func verifyOne(a *command.App, args []string, v *verifier) error {
	var result tokenio.Verdict
	token, err := readToken(a, args)
	if err == nil {
		done := a.Progress("Checking the token")
		result, err = v.verify(token)
		done()
	}
	if result.Rejection = asRejection(err); err != nil && result.Rejection == nil {
		return err
	}
	if a.JSON {
		if _, err := a.Stdout.Write(result.AppendJSON(nil)); err != nil {
			return err
		}
	}
	if err != nil {
		return explainRejection(err)
	}
	if result.Tunnel != nil {
		noteUncheckedAudience(a, v.tunnel)
		noteUnenforcedClaims(a, result.Tunnel)
	}
	switch {
	case a.JSON:
		return nil
	case result.Tunnel != nil:
		return printValidTunnel(a, result.Tunnel, v.tunnel, v.now())
	}
	_, err = fmt.Fprintf(a.Stdout, "valid %s token\n%s", strings.ToUpper(result.Kind), result.Summary.Text(v.now()))
	return err
}

func printValidTunnel(a *command.App, tunnel *jwt.Tunnel, want jwt.Expect, now time.Time) error {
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
	tokenio.WriteTokenField(&out, "Signed by", tunnel.Subject.String())
	tokenio.WriteTokenField(&out, "Audience", audience)
	tokenio.WriteTokenField(&out, "Issuer", tunnel.Issuer)
	tokenio.WriteTokenField(&out, "Services", services)
	tokenio.WriteTokenTimes(&out, tokenio.TokenTimes(tunnel.JWS, now))
	_, err := fmt.Fprint(a.Stdout, out.String())
	return err
}

func noteUncheckedAudience(a *command.App, want jwt.Expect) {
	if want.Audience.IsZero() {
		a.Notef("note: no audience was checked; give --aud to refuse tokens meant for others")
	}
}

// noteUnenforcedClaims points out restrictions that take a live connection to check.
func noteUnenforcedClaims(a *command.App, tunnel *jwt.Tunnel) {
	for _, name := range []string{"cnf", "challenge", "caveats"} {
		if _, present := tunnel.Claim(name); present {
			a.Notef("note: the token's %q claim restricts its use, and was not checked", name)
		}
	}
}
