package command

import "github.com/spf13/cobra"

// TopLevel is a top-level command that may not have been built yet.
type TopLevel struct {
	Group, Name string
	Build       func(*App) *cobra.Command
}

// Walk visits cmd and every command below it.
func Walk(cmd *cobra.Command, visit func(*cobra.Command)) {
	visit(cmd)
	for _, child := range cmd.Commands() {
		Walk(child, visit)
	}
}
