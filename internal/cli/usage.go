package cli

import (
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"heavymeta.art/hvym/internal/cli/command"
)

func missingSubcommand(cmd *cobra.Command) error {
	var names []string
	for _, child := range cmd.Commands() {
		if child.IsAvailableCommand() {
			names = append(names, child.Name())
		}
	}
	return command.Usagef("%s needs a command: %s", cmd.CommandPath(), strings.Join(names, ", "))
}

func explainFlagError(cmd *cobra.Command, err error) error {
	// After a mistyped command, its flags are unknown too. The command is the cause.
	if args := cmd.Flags().Args(); cmd.HasSubCommands() && len(args) > 0 {
		return command.NoSubcommand(cmd, args)
	}
	// pflag repeats all of an unknown flag, which may have a secret run into it.
	if unknown, ok := errors.AsType[*pflag.NotExistError](err); ok {
		dashes := "--"
		if unknown.GetSpecifiedShortnames() != "" {
			dashes = "-"
		}
		if name := unknown.GetSpecifiedName(); len(name) < command.ShortestDamaged {
			return fmt.Errorf("unknown flag: %s%s", dashes, name)
		}
		return errors.New("unknown flag, too long to show")
	}
	if invalid, ok := errors.AsType[*pflag.InvalidValueError](err); ok {
		flag := invalid.GetFlag()
		return fmt.Errorf("--%s: %w", flag.Name, command.ExplainValue(flag, invalid.GetValue(), invalid.Unwrap()))
	}
	return err
}

// addBuiltins adds cobra's help and completion commands, held to the same rules as ours.
func addBuiltins(root *cobra.Command) {
	root.InitDefaultHelpCmd()
	root.InitDefaultCompletionCmd()
	for _, cmd := range root.Commands() {
		switch cmd.Name() {
		case "help":
			cmd.Example = "  hvym help key import"
			cmd.Args = cobra.ArbitraryArgs
			cmd.Run, cmd.RunE = nil, runHelp
		case "completion":
			cmd.Example = "  source <(hvym completion bash)"
			for _, shell := range cmd.Commands() {
				shell.Example = fmt.Sprintf("  hvym completion %s > hvym.%[1]s", shell.Name())
			}
		}
	}
}

func runHelp(cmd *cobra.Command, args []string) error {
	topic, rest, err := cmd.Root().Find(args)
	if err != nil {
		return err
	}
	if err := command.NoSubcommand(topic, rest); err != nil {
		return err
	}
	topic.InitDefaultHelpFlag()
	return topic.Help()
}
