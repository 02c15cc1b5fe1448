// Package tunnelcmd is `hvym tunnel`. up.go turns flags into a call of hvym.Forward, and
// display.go prints its events. dial.go is `hvym tunnel dial`.
package tunnelcmd

import (
	"time"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/tunnel"
)

// New returns the command `hvym tunnel`.
func New(a *command.App) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "tunnel",
		Short:   "Give a local port a stable URL",
		Example: "  hvym tunnel up --port 9999",
	}
	cmd.AddCommand(newUpCommand(a), newDialCommand(a))
	return cmd
}

func resumeWindowFlag(cmd *cobra.Command, window *time.Duration) {
	command.DurationFlag(cmd, window, "resume-window", tunnel.DefaultResumeWindow.String(), "how long open connections wait for a lost link to the relay to be restored; 0 ends them at once")
	command.UseSettings(cmd, "tunnel.resume-window")
}
