// Package namecmd is `hvym name`, which manages short names on a relay or in a contract.
// Start at New.
package namecmd

import (
	"context"
	"strings"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/cli/relayflags"
	"heavymeta.art/hvym/internal/identity"
)

// New returns `hvym name` with its subcommands.
func New(a *command.App) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "name",
		Short:   "Claim and manage short names for addresses",
		Example: "  hvym name claim mynode --relay ws://localhost:8000",
	}
	cmd.AddCommand(newClaimCommand(a), newResolveCommand(a), newTransferCommand(a), newListCommand(a), newReleaseCommand(a))
	return cmd
}

// newOneNameCommand returns a command whose first argument is a name.
func newOneNameCommand(a *command.App, use, short, example string, run func(context.Context, nameStore, string) error) *cobra.Command {
	arguments := strings.Count(use, " ")
	cmd := &cobra.Command{
		Use:               use,
		Short:             short,
		Example:           "  hvym name " + example + " --relay ws://localhost:8000",
		Args:              command.ArgCount(arguments, arguments),
		ValidArgsFunction: cobra.NoFileCompletions,
	}
	withStore := nameStoreFlags(a, cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		name, err := relayflags.ParseShortName(args[0])
		if err != nil {
			return command.AsUsage(err)
		}
		return withStore(cmd.Context(), func(store nameStore) error { return run(cmd.Context(), store, name) })
	}
	return cmd
}

func newClaimCommand(a *command.App) *cobra.Command {
	var target identity.Address
	cmd := newOneNameCommand(a, "claim NAME", "Take a free name, or change the target of your own", "claim mynode",
		func(ctx context.Context, store nameStore, name string) error {
			record, err := store.Claim(ctx, name, target)
			if err != nil {
				return err
			}
			return a.ConfirmChange(record, "%s is yours, and leads to %s", name, record.Target)
		})
	command.AddressFlag(cmd, &target, "target", "the address that the name leads to (default: your own)")
	return cmd
}

func newResolveCommand(a *command.App) *cobra.Command {
	return newOneNameCommand(a, "resolve NAME", "Print the address that a name leads to", "resolve mynode",
		func(ctx context.Context, store nameStore, name string) error {
			record, err := store.Resolve(ctx, name)
			if err != nil {
				return err
			}
			return a.PrintValue(record.Target.String(), record)
		})
}

func newTransferCommand(a *command.App) *cobra.Command {
	var to identity.Address
	cmd := newOneNameCommand(a, "transfer NAME ADDRESS", "Give a name to another key, which becomes its target",
		`transfer mynode "$(hvym key address other)"`,
		func(ctx context.Context, store nameStore, name string) error {
			record, err := store.Transfer(ctx, name, to)
			if err != nil {
				return err
			}
			return a.ConfirmChange(record, "%s now belongs and leads to %s", name, record.Owner)
		})
	run := cmd.RunE
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		if to, err = relayflags.AddressArgument(args[1]); err != nil {
			return err
		}
		return run(cmd, args)
	}
	return cmd
}

func newReleaseCommand(a *command.App) *cobra.Command {
	return newOneNameCommand(a, "release NAME", "Give up a name, so that anyone may claim it", "release mynode",
		func(ctx context.Context, store nameStore, name string) error {
			if err := store.Release(ctx, name); err != nil {
				return err
			}
			return a.ConfirmChange(map[string]string{"name": name}, "Released %s", name)
		})
}

func newListCommand(a *command.App) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "list",
		Short:   "List your names",
		Example: "  hvym name list --relay ws://localhost:8000",
	}
	withStore := nameStoreFlags(a, cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		return withStore(cmd.Context(), func(store nameStore) error {
			list, err := store.List(cmd.Context())
			if err != nil {
				return err
			}
			rows := [][]string{{"NAME", "TARGET"}}
			for _, record := range list.Names {
				rows = append(rows, []string{record.Name, record.Target.String()})
			}
			return a.PrintTable(list, rows)
		})
	}
	return cmd
}
