package authcmd

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strconv"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/bridge/sbo/daemon"
	"heavymeta.art/hvym/internal/bridge/sbo/signin"
	"heavymeta.art/hvym/internal/cli/command"
)

// askDaemon makes cmd a client of the daemon.
func askDaemon(a *command.App, cmd *cobra.Command, run func(context.Context, daemon.Client, []string) error) *cobra.Command {
	socket := socketFlag(a, cmd)
	cmd.ValidArgsFunction = cobra.NoFileCompletions
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		path, err := socket()
		if err != nil {
			return err
		}
		if err = run(cmd.Context(), daemon.Client{Socket: path}, args); errors.Is(err, daemon.ErrUnreachable) {
			return command.WithHint(err, "start it with `hvym auth daemon`")
		}
		return err
	}
	return cmd
}

func newPendingCommand(a *command.App) *cobra.Command {
	cmd := &cobra.Command{Use: "pending", Short: "List the sign-in requests that wait for you", Example: "  hvym auth pending"}
	return askDaemon(a, cmd, func(ctx context.Context, client daemon.Client, _ []string) error {
		list, err := client.List(ctx)
		if err != nil {
			return err
		}
		rows := [][]string{{"ID", "ORIGIN", "EMAIL", "APP"}}
		for _, r := range list.Requests {
			rows = append(rows, []string{r.ID, r.AppOrigin, cmp.Or(r.Email, "any"), strconv.Quote(r.AppName)})
		}
		return a.PrintTable(list, rows)
	})
}

func newRejectCommand(a *command.App) *cobra.Command {
	cmd := &cobra.Command{
		Use: "reject ID", Short: "Reject an app's sign-in request", Args: command.ArgCount(1, 1),
		Example: `  hvym auth reject "$ID" --reason "not now"`,
	}
	var reason string
	command.ParsedFlag(cmd, &reason, "reason", "TEXT", "", "what to tell the app", command.ParseNonEmpty)
	return askDaemon(a, cmd, func(ctx context.Context, client daemon.Client, args []string) error {
		if err := client.Reject(ctx, args[0], reason); err != nil {
			return err
		}
		return a.ConfirmChange(map[string]string{"request_id": args[0], "status": daemon.Rejected}, "Rejected %s", args[0])
	})
}

func newApproveCommand(a *command.App) *cobra.Command {
	cmd := &cobra.Command{
		Use: "approve ID", Short: "Sign in to the app that made a request", Args: command.ArgCount(1, 1),
		Long: `Shows the origin that will be signed, asks, and answers the request with a session
from auth login. Without a terminal, --aud must name the origin.`,
		Example: `  hvym auth approve "$ID"
  hvym auth approve "$ID" --aud https://app.example.com`,
	}
	var audience, email string
	command.ParsedFlag(cmd, &audience, "aud", "ORIGIN", "", "do not ask, and sign only if the request is for this origin", command.ParseNonEmpty)
	command.ParsedFlag(cmd, &email, "email", "EMAIL", "", "sign in as this address (default: the request's, or your only session's)", parseSigninEmail)
	return askDaemon(a, cmd, func(ctx context.Context, client daemon.Client, args []string) error {
		home, err := a.Home()
		if err != nil {
			return err
		}
		consent := func(r daemon.Request, email string) error { return consentToSignIn(a, r, email, audience) }
		r, signedIn, err := client.SignIn(ctx, args[0], signin.NewStore(home), email, consent)
		if errors.As(err, new(*signin.SeveralSessionsError)) {
			return command.WithHint(command.AsUsage(err), "choose one with --email")
		} else if err != nil {
			return adviseOnSignin(err)
		}
		return a.ConfirmChange(map[string]string{"request_id": r.ID, "status": daemon.Approved, "app_origin": r.AppOrigin, "email": signedIn},
			"Approved a sign-in to %s as %s", r.AppOrigin, signedIn)
	})
}

// consentToSignIn shows the origin last, where the app's own text cannot push it out of sight.
func consentToSignIn(a *command.App, r daemon.Request, email, audience string) error {
	switch {
	case audience == r.AppOrigin && audience != "":
		return nil
	case audience != "":
		return fmt.Errorf("the request is for %s, not %s; nothing was signed", r.AppOrigin, audience)
	case !a.CanAsk():
		return command.WithHint(command.Usagef("the request is for %s, and there is no terminal to ask on", r.AppOrigin), "confirm that origin with --aud")
	}
	a.Notef("The app calls itself %q.", r.AppName)
	if r.Purpose != "" {
		a.Notef("It gives the purpose %q.", r.Purpose)
	}
	a.Notef("It could then act as %s at %s", email, r.AppOrigin)
	if !a.AskYesNo("Sign in there?") {
		return command.WithHint(errors.New("nothing was signed"), "tell the app with `hvym auth reject %s`", r.ID)
	}
	return nil
}
