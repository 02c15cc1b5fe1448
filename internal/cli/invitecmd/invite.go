// Package invitecmd is `hvym invite`, which admits keys to a relay.
// Start at New.
package invitecmd

import (
	"cmp"
	"errors"
	"net/http"
	"regexp"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/account/invite"
	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/cli/relayflags"
	"heavymeta.art/hvym/internal/text/textin"
)

// New returns `hvym invite` with its subcommands.
func New(a *command.App) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "invite",
		Short:   "Admit a key to a relay, with a token that works once",
		Long:    "An invite is a token that admits one key to a relay, with no change to its settings.\nEvery subcommand except redeem needs the key of one of the relay's admins.",
		Example: "  hvym invite create --key relay --relay ws://localhost:8000",
	}
	cmd.AddCommand(newCreateCommand(a), newRedeemCommand(a), newListCommand(a), newRevokeCommand(a))
	return cmd
}

func newCreateCommand(a *command.App) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "create",
		Short:   "Print a new invite",
		Long:    "Make an invite to a relay, and print it. Without --for, it admits the first key\nto redeem it, so keep it secret.",
		Example: "  hvym invite create --ttl 24h --key relay --relay ws://localhost:8000 > invite.txt",
	}
	var terms invite.Terms
	var ttl time.Duration
	command.AddressFlag(cmd, &terms.For, "for", "address of the only key that may redeem the invite")
	cmd.Flags().BoolVar(&terms.Admin, "admin", false, "make the invited key an admin of the relay")
	command.DurationFlag(cmd, &ttl, "ttl", "15m", "how long the invite can be redeemed, up to 30 days")
	caller := relayflags.AddCaller(a, cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if ttl < time.Second || ttl > invite.MaxTTL {
			return command.Usagef("--ttl must be from a second to 30 days")
		}
		terms.TTL = int64(ttl / time.Second)
		created, err := relayflags.Call[invite.Created](cmd.Context(), caller, http.MethodPost, invite.Path, terms)
		if err != nil {
			return err
		}
		if _, err := invite.Issuer(created.Token); err != nil {
			return errors.New("the relay's answer is not an invite")
		}
		return a.PrintValue(created.Token, created)
	}
	return cmd
}

func newListCommand(a *command.App) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "list",
		Short:   "List the invites that have not expired",
		Example: "  hvym invite list --key relay --relay ws://localhost:8000",
	}
	caller := relayflags.AddCaller(a, cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		list, err := relayflags.Call[invite.Invites](cmd.Context(), caller, http.MethodGet, invite.Path, nil)
		if err != nil {
			return err
		}
		rows := [][]string{{"ID", "ROLE", "EXPIRES", "FOR", "USED BY"}}
		for _, i := range list.Invites {
			rows = append(rows, []string{
				i.ID, relayflags.MemberRole(i.Admin), i.Expires.Format(time.RFC3339), cmp.Or(i.For.String(), "anyone"), cmp.Or(i.UsedBy.String(), "-"),
			})
		}
		return a.PrintTable(list, rows)
	}
	return cmd
}

func newRevokeCommand(a *command.App) *cobra.Command {
	cmd := &cobra.Command{
		Use:               "revoke ID",
		Short:             "Withdraw an invite",
		Example:           "  hvym invite revoke 3f2b8c1e-7a4d-4e9b-9c55-0d6f1a2b3c4d --key relay --relay ws://localhost:8000",
		Args:              command.ArgCount(1, 1),
		ValidArgsFunction: cobra.NoFileCompletions,
	}
	caller := relayflags.AddCaller(a, cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		id := strings.ToLower(textin.Value(args[0]))
		if !regexp.MustCompile(`^[0-9a-f-]{36}$`).MatchString(id) {
			return command.WithHint(command.Usagef("that is not an invite's ID"), "`hvym invite list` shows the IDs")
		}
		revoked, err := relayflags.Call[invite.Invite](cmd.Context(), caller, http.MethodDelete, invite.Path+"/"+id, nil)
		switch {
		case err != nil:
			return err
		case !revoked.UsedBy.IsZero():
			return a.ConfirmChange(revoked, "Revoked %s, but it was used. To undo that: hvym relay members rm %s", id, revoked.UsedBy)
		}
		return a.ConfirmChange(revoked, "Revoked %s", id)
	}
	return cmd
}
