package cli

import (
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/account/delegation"
	"heavymeta.art/hvym/internal/server/fleet"
)

func newAuthRevokeCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "revoke [FILE|-]",
		Short: "Take back delegations, and end their tunnels",
		Long: `Tells a relay to refuse the delegation in FILE, all that you have made so far
for the key --to, or --all that you have made so far. Later ones still work.`,
		Example: `  hvym auth revoke ci.delegation --relay ws://localhost:8000
  hvym auth revoke --to "$CI_KEY" --relay ws://localhost:8000`,
		Args: argCount(0, 1),
	}
	var what delegation.Revocation
	addressFlag(cmd, &what.Delegate, "to", "revoke every delegation made so far for this key")
	cmd.Flags().BoolVar(&what.All, "all", false, "revoke every delegation made so far")
	caller := a.relayCallerFlags(cmd)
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
			token, d, err := a.readDelegation(args[0])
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
			return usageError{errors.New("say what to revoke, with one of FILE, --to ADDRESS and --all")}
		}
		what.At = time.Now()
		var err error
		if document.Unconfirmed, err = changeEverywhere(cmd.Context(), caller, http.MethodPost, delegation.RevokePath, what); err != nil {
			return err
		}
		return a.confirmChange(document, "Revoked %s", revoked)
	}
	return cmd
}
