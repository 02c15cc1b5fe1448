package relaycmd

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/cli/storeflags"
	"heavymeta.art/hvym/internal/server"
)

func newRelayCopyStoreCommand(a *command.App) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "copy-store FILE URL",
		Short: "Copy a stopped relay's state into Redis, to start a fleet or to get one back",
		Long: `Copies all of a relay's lasting state but its TCP ports and its list of live
routes, which belong to one machine. It refuses a Redis that holds a fleet.

With --replace, FILE is a member's fleet.db, and its fleet takes the place of
the one that a new relay started after Redis had lost its data.`,
		Example: "  hvym relay copy-store ~/.config/hvym/relay.db redis://127.0.0.1:6379",
		Args:    command.ArgCount(2, 2),
	}
	flags := storeflags.AddRedis(a, cmd)
	replace := cmd.Flags().Bool("replace", false, "put the fleet of a member's "+storeflags.FleetCopyFile+" back, in place of another fleet in Redis")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		redis, err := storeflags.ParseRedisURL(args[1])
		if err != nil {
			return command.AsUsage(err)
		}
		if redis, err = flags.Complete(redis); err != nil {
			return err
		}
		path := args[0]
		records, err := server.CopyStore(cmd.Context(), path, redis, *replace, func(warning error) { a.Notef("warning: %s: %v", path, warning) })
		if err != nil {
			return adviseOnCopy(err, path)
		}
		return a.ConfirmChange(map[string]int{"records": records}, "Records copied to %s: %d", redis.Address, records)
	}
	return cmd
}

func adviseOnCopy(err error, path string) error {
	if fileErr, ok := errors.AsType[*server.StoreFileError](err); ok {
		return storeflags.AdviseOnFile(fileErr)
	}
	switch {
	case errors.Is(err, server.ErrNoStore):
		return command.WithHint(fmt.Errorf("%w at %s", err, path), "it is %s in the relay's hvym directory, or at its --store", storeflags.StoreFile)
	case errors.Is(err, server.ErrFleetCopy):
		return command.WithHint(fmt.Errorf("%s is a fleet's copy", path),
			"start its relay, which restores an empty Redis by itself; if another fleet has taken that Redis, add --replace")
	case errors.Is(err, server.ErrNotFleetCopy):
		return command.WithHint(fmt.Errorf("%s is not a fleet's copy", path), "--replace takes the %s in a member's hvym directory", storeflags.FleetCopyFile)
	}
	return storeflags.AdviseOnRedis(err)
}
