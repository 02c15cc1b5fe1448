package authcmd

import (
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/bridge/sbo"
	"heavymeta.art/hvym/internal/bridge/sbo/signin"
	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/cli/tokenio"
	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/jwt"
	"heavymeta.art/hvym/internal/jwt/rejection"
	"heavymeta.art/hvym/internal/text/textin"
	"heavymeta.art/hvym/internal/token/anytoken"
)

func newVerifyCommand(a *command.App) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "verify [FILE]",
		Short: "Check a sign-in, and print its name@domain address",
		Long: `Check what "hvym auth assert" printed, from a file or stdin.

Keys come from the flags, or else from the address's domain. This command remembers
nothing: your application must make each nonce at random, and accept it only once.`,
		Example: `  hvym auth verify proof.json --aud https://app.example.com --nonce "$NONCE"`,
		Args:    command.ArgCount(0, 1),
	}
	var want sbo.Expect
	client := &signin.Client{}
	pinned := signin.Pinned{Rest: client}
	challengeFlags(cmd, &want)
	signinFlags(cmd, client)
	command.ParsedFlag(cmd, &pinned.Domain, "domain", "DOMAIN", "", "accept only this domain's addresses (default: any)", command.ParseDomain)
	command.ParsedFlag(cmd, &pinned.Signer, "domain-key", "PUBLIC-KEY", "", "the domain's key, as G... or ed25519:HEX (default: ask the domain)", parseSigninKey)
	command.ParsedFlag(cmd, &pinned.User, "user-key", "PUBLIC-KEY", "", "the user's key, as G... or ed25519:HEX (default: ask the domain)", parseSigninKey)
	cmd.Flags().BoolVar(&client.AllowPrivate, "allow-private", false, "allow asking a domain whose server has a loopback or private IP address")
	now := command.NowFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if err := checkChallenge(want); err != nil {
			return err
		}
		var keys sbo.Keys = client
		if pinned.Domain != "" {
			keys = pinned
		} else if client.Host != nil || !pinned.Signer.IsZero() || !pinned.User.IsZero() {
			return command.Usagef("--host, --domain-key and --user-key need --domain, or they would vouch for every domain")
		}
		proof, err := readSigninProof(a, args)
		if err != nil {
			return explainSigninFailure(a, err)
		}
		want.Now = now()
		chain, err := sbo.Verify(cmd.Context(), proof.Assertion, proof.Binding, keys, want)
		if err != nil {
			return explainSigninFailure(a, err)
		}
		return a.PrintValue(chain.Email, map[string]any{
			"valid": true, "email": chain.Email, "domain": chain.Domain, "address": chain.User,
			"expires_at": chain.Expires.Format(time.RFC3339),
		})
	}
	return cmd
}

func parseSigninKey(text string) (identity.Address, error) {
	if text = textin.Value(text); strings.Contains(text, ":") {
		return sbo.ParseKey(text)
	}
	return identity.ParseTypedAddress(text)
}

func readSigninProof(a *command.App, args []string) (proof signinProof, err error) {
	path := "-"
	if len(args) == 1 {
		path = args[0]
	} else if command.IsTerminal(a.Stdin) {
		return proof, command.Usagef("name a file, or pipe in the output of `hvym auth assert`")
	}
	text, err := a.ReadText(path, anytoken.MaxText)
	if err != nil {
		return proof, fmt.Errorf("cannot read the sign-in: %w", err)
	}
	// The object may stand in an assignment or a Python literal.
	start, end := strings.IndexByte(text, '{'), strings.LastIndexByte(text, '}')
	if start >= 0 && end < start {
		return proof, rejection.Errorf(jwt.ReasonMalformed, "the sign-in is cut short; copy all that `hvym auth assert` printed")
	} else if start >= 0 {
		text = text[start : end+1]
	}
	if json.Unmarshal([]byte(text), &proof) != nil || proof.Assertion == "" || proof.Binding == "" {
		return proof, rejection.Errorf(jwt.ReasonMalformed, "a sign-in is a JSON object with assertion_jwt and session_binding_jwt, as `hvym auth assert` prints")
	}
	return proof, nil
}

// explainSigninFailure prints a verdict only for a rejection. A failed lookup says nothing about the sign-in.
func explainSigninFailure(a *command.App, err error) error {
	rejected, ok := errors.AsType[*rejection.Error](err)
	if !ok {
		return adviseOnSignin(err)
	}
	if a.JSON {
		_, _ = a.Stdout.Write(command.EscapeControls(tokenio.Verdict{Rejection: rejected}.AppendJSON(nil))) // stdout remembers a failure
	}
	return fmt.Errorf("rejected (%s): %w", rejected.Reason, err)
}
