package command

import "github.com/spf13/cobra"

// ArgCount accepts from least to most arguments. It never repeats them: a
// recovery phrase typed without quotes arrives as a dozen.
func ArgCount(least, most int) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		switch {
		case len(args) < least:
			return Usagef("an argument is missing; usage: %s", cmd.UseLine())
		case len(args) > most:
			return Usagef("too many arguments; usage: %s", cmd.UseLine())
		}
		return nil
	}
}

// NoSubcommand validates a parent's arguments: any that is left is no known command.
func NoSubcommand(cmd *cobra.Command, args []string) error {
	if len(args) == 0 {
		return nil
	}
	err := Usagef("unknown command %q for %q", args[0], cmd.CommandPath())
	cmd.SuggestionsMinimumDistance = 2
	if near := cmd.SuggestionsFor(args[0]); len(near) > 0 {
		return WithHint(err, "did you mean `%s %s`?", cmd.CommandPath(), near[0])
	}
	return err
}
