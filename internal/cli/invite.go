package cli

import (
	"cmp"
	"errors"
	"net/http"
	"regexp"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/account/invite"
	"heavymeta.art/hvym/internal/text/textin"
)

func newInviteCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "invite",
		Short:   "Admit a key to a relay, with a token that works once",
		Long:    "All but redeem need the key of an admin.",
		Example: "  hvym invite create --key relay --relay ws://localhost:8000",
	}
	cmd.AddCommand(newInviteCreateCommand(a), newInviteRedeemCommand(a), newInviteListCommand(a), newInviteRevokeCommand(a))
	return cmd
}

func newInviteCreateCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "create",
		Short:   "Print a new invite",
		Long:    "Without --for, the invite admits the first key to redeem it, so keep it secret.",
		Example: "  hvym invite create --ttl 24h --key relay --relay ws://localhost:8000 > invite.txt",
	}
	var terms invite.Terms
	var ttl time.Duration
	addressFlag(cmd, &terms.For, "for", "the only key that may redeem it")
	cmd.Flags().BoolVar(&terms.Admin, "admin", false, "let the key manage the relay too")
	durationFlag(cmd, &ttl, "ttl", "15m", "how long it can be redeemed, up to 30 days")
	caller := a.relayCallerFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if ttl < time.Second || ttl > invite.MaxTTL {
			return usagef("--ttl must be from a second to 30 days")
		}
		terms.TTL = int64(ttl / time.Second)
		created, err := callRelay[invite.Created](cmd.Context(), caller, http.MethodPost, invite.Path, terms)
		if err != nil {
			return err
		}
		if _, err := invite.Issuer(created.Token); err != nil {
			return errors.New("the relay's answer is not an invite")
		}
		return a.printValue(created.Token, created)
	}
	return cmd
}

func newInviteListCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "list",
		Short:   "List the invites that have not expired",
		Example: "  hvym invite list --key relay --relay ws://localhost:8000",
	}
	caller := a.relayCallerFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		list, err := callRelay[invite.Invites](cmd.Context(), caller, http.MethodGet, invite.Path, nil)
		if err != nil {
			return err
		}
		rows := [][]string{{"ID", "ROLE", "EXPIRES", "FOR", "USED BY"}}
		for _, i := range list.Invites {
			rows = append(rows, []string{
				i.ID, memberRole(i.Admin), i.Expires.Format(time.RFC3339), cmp.Or(i.For.String(), "anyone"), cmp.Or(i.UsedBy.String(), "-"),
			})
		}
		return a.printTable(list, rows)
	}
	return cmd
}

func newInviteRevokeCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:               "revoke ID",
		Short:             "Withdraw an invite",
		Example:           "  hvym invite revoke 3f2b8c1e-7a4d-4e9b-9c55-0d6f1a2b3c4d --key relay --relay ws://localhost:8000",
		Args:              argCount(1, 1),
		ValidArgsFunction: cobra.NoFileCompletions,
	}
	caller := a.relayCallerFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		id := strings.ToLower(textin.Value(args[0]))
		if !regexp.MustCompile(`^[0-9a-f-]{36}$`).MatchString(id) {
			return withHint(usagef("that is not an invite's ID"), "`hvym invite list` shows the IDs")
		}
		revoked, err := callRelay[invite.Invite](cmd.Context(), caller, http.MethodDelete, invite.Path+"/"+id, nil)
		switch {
		case err != nil:
			return err
		case !revoked.UsedBy.IsZero():
			return a.confirmChange(revoked, "Revoked %s, but it was used. To undo that: hvym relay members rm %s", id, revoked.UsedBy)
		}
		return a.confirmChange(revoked, "Revoked %s", id)
	}
	return cmd
}

func memberRole(admin bool) string {
	if admin {
		return "admin"
	}
	return "member"
}
