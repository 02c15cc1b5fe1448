package authcmd

import (
	"errors"
	"path/filepath"
	"time"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/bridge/sbo/daemon"
	"heavymeta.art/hvym/internal/bridge/sbo/signin"
	"heavymeta.art/hvym/internal/cli/command"
)

// socketFlag adds --socket, and returns what finds the daemon's socket.
func socketFlag(a *command.App, cmd *cobra.Command) func() (string, error) {
	var path string
	command.ParsedFlag(cmd, &path, "socket", command.FileKind, "", "the daemon's socket, in a private directory (default: run/auth.sock in hvym's home)", command.ParsePath)
	command.UseSettings(cmd, "auth.socket")
	return func() (string, error) {
		if path != "" {
			return filepath.Abs(path)
		}
		home, err := a.Home()
		return filepath.Join(home, "run", "auth.sock"), err
	}
}

func newDaemonCommand(a *command.App) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "daemon",
		Short: "Take sign-in requests from apps on this machine",
		Long: `Listens on a socket that only you can open, and prints its path. Apps leave requests
there, which you answer with auth approve or auth reject. The daemon holds no key.`,
		Example: "  hvym auth daemon",
	}
	socket := socketFlag(a, cmd)
	client := new(signin.Client) // an app chooses the domain, so only --host may be private
	signinFlags(cmd, client)
	command.PrintsJSONLines(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		ctx, stop := command.UntilInterrupted(cmd.Context())
		defer stop()
		path, err := socket()
		if err != nil {
			return err
		}
		listener, err := daemon.Listen(path)
		if err != nil {
			return command.WithHint(err, "choose another place with --socket")
		}
		if err := a.PrintValue(path, map[string]string{"event": "ready", "socket": path}); err != nil {
			return errors.Join(err, listener.Close())
		}
		d := &daemon.Daemon{Domains: daemon.DomainsThrough(client), Now: time.Now, OnRequest: func(r daemon.Request) { announceSignRequest(a, r) }}
		return d.Serve(ctx, listener)
	}
	return cmd
}

func announceSignRequest(a *command.App, r daemon.Request) {
	// A failed write fails the run when it ends.
	_ = a.ConfirmChange(struct {
		Event string `json:"event"`
		daemon.Request
	}{"request", r}, "A sign-in to %s is waiting: hvym auth approve %s", r.AppOrigin, r.ID)
}
