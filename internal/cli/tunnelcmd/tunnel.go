// Package tunnelcmd is `hvym tunnel`. up.go turns flags into a call of hvym.Forward, and
// display.go prints its events. dial.go is `hvym tunnel dial`.
package tunnelcmd

import (
	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/cli/command"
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
