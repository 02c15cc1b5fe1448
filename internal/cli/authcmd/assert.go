package authcmd

import (
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/bridge/sbo"
	"heavymeta.art/hvym/internal/bridge/sbo/signin"
	"heavymeta.art/hvym/internal/cli/command"
)

// signinProof is what `auth assert` prints and `auth verify` reads.
type signinProof struct {
	Assertion string `json:"assertion_jwt"`
	Binding   string `json:"session_binding_jwt"`
}

// challengeFlags adds the required --aud and --nonce.
func challengeFlags(cmd *cobra.Command, want *sbo.Expect) {
	command.ParsedFlag(cmd, &want.Audience, "aud", "ORIGIN", "", "the application's origin, such as https://app.example.com (required)", command.ParseNonEmpty)
	command.ParsedFlag(cmd, &want.Nonce, "nonce", "TEXT", "", "the application's challenge (required)", command.ParseNonEmpty)
}

func checkChallenge(want sbo.Expect) error {
	if want.Audience == "" || want.Nonce == "" {
		return command.Usagef("give both --aud and --nonce")
	}
	return nil
}

func newAssertCommand(a *command.App) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "assert [EMAIL]",
		Short: "Answer an application's challenge with a stored session",
		Long: `Sign an application's challenge with a session from hvym auth login, and print the
proof as one JSON object: the signed assertion, and the binding with which the
domain vouches for you. EMAIL is needed if there are several sessions.`,
		Example: `  hvym auth assert --aud https://app.example.com --nonce "$NONCE" > proof.json`,
		Args:    command.ArgCount(0, 1),
	}
	var want sbo.Expect
	challengeFlags(cmd, &want)
	cmd.RunE = func(_ *cobra.Command, emails []string) error {
		if err := checkChallenge(want); err != nil {
			return err
		}
		home, err := a.Home()
		if err != nil {
			return err
		}
		var email string
		if len(emails) > 0 {
			if email, err = parseSigninEmail(emails[0]); err != nil {
				return command.AsUsage(err)
			}
		}
		now := time.Now()
		session, err := signin.NewStore(home).Choose(email, now)
		if errors.As(err, new(*signin.SeveralSessionsError)) {
			return command.WithHint(command.AsUsage(err), "name one of them as the argument")
		} else if err != nil {
			return adviseOnSignin(err)
		}
		assertion, err := session.Assert(want.Audience, want.Nonce, now)
		if err != nil {
			return fmt.Errorf("cannot sign the assertion: %w", err)
		}
		return a.PrintJSON(signinProof{assertion, session.Binding})
	}
	return cmd
}
