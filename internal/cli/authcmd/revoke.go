package authcmd

import (
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/account/delegation"
	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/cli/relayflags"
	"heavymeta.art/hvym/internal/cli/tokenio"
	"heavymeta.art/hvym/internal/server/fleet"
)

func newRevokeCommand(a *command.App) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "revoke [FILE|-]",
		Short: "Take back delegations, and end their tunnels",
		Long: `Tells a relay to refuse delegations: the one in FILE, every one that you have made
for the key --to, or with --all every one that you have made. Delegations that you
make afterwards still work.`,
		Example: `  hvym auth revoke ci.delegation --relay ws://localhost:8000
  hvym auth revoke --to "$CI_KEY" --relay ws://localhost:8000`,
		Args: command.ArgCount(0, 1),
	}
	var what delegation.Revocation
	command.AddressFlag(cmd, &what.Delegate, "to", "revoke every delegation made so far for this key")
	cmd.Flags().BoolVar(&what.All, "all", false, "revoke every delegation made so far")
	caller := relayflags.AddCaller(a, cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		var document struct {
			ID       string `json:"id,omitempty"`
			Delegate string `json:"delegate,omitempty"`
			All      bool   `json:"all,omitempty"`

			Unconfirmed []fleet.Unconfirmed `json:"unconfirmed,omitempty"`
		}
		var revoked string
		switch byFile, byKey := len(args) == 1, !what.Delegate.IsZero(); {
		case byFile && !byKey && !what.All:
			token, d, err := tokenio.ReadDelegation(a, args[0])
			if err != nil {
				return err
			}
			what.Delegation, document.ID, document.Delegate = token, d.ID, d.Delegate.String()
			revoked = fmt.Sprintf("this delegation to %s", d.Delegate)
		case byKey && !byFile && !what.All:
			document.Delegate = what.Delegate.String()
			revoked = fmt.Sprintf("every delegation made so far to %s", what.Delegate)
		case what.All && !byFile && !byKey:
			document.All, revoked = true, "every delegation made so far with this key"
		default:
			return command.AsUsage(errors.New("say what to revoke, with one of FILE, --to ADDRESS and --all"))
		}
		what.At = time.Now()
		var err error
		if document.Unconfirmed, err = relayflags.ChangeEverywhere(cmd.Context(), caller, http.MethodPost, delegation.RevokePath, what); err != nil {
			return err
		}
		return a.ConfirmChange(document, "Revoked %s", revoked)
	}
	return cmd
}
