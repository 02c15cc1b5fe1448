package relaycmd

import (
	"context"
	"fmt"
	"os"
	"strings"

	"github.com/redis/go-redis/v9"
	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/cli/storeflags"
	"heavymeta.art/hvym/internal/server/fleet"
	"heavymeta.art/hvym/internal/server/tcpport"
	"heavymeta.art/hvym/internal/store"
	"heavymeta.art/hvym/internal/store/redisstore"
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
		server, err := storeflags.ParseRedisURL(args[1])
		if err != nil {
			return command.AsUsage(err)
		}
		if server, err = flags.Complete(server); err != nil {
			return err
		}
		client := server.Client()
		defer func() { _ = client.Close() }()
		// Opening would create a store that is not there.
		if info, err := os.Stat(args[0]); err != nil || !info.Mode().IsRegular() || info.Size() == 0 {
			return command.WithHint(fmt.Errorf("there is no store at %s", args[0]), "it is %s in the relay's hvym directory, or at its --store", storeflags.StoreFile)
		}
		file, err := storeflags.OpenStore(args[0])
		if err != nil {
			return err
		}
		defer func() { _ = file.Close() }()
		for _, warning := range file.Warnings() {
			a.Notef("warning: %s: %v", args[0], warning)
		}
		switch isCopy := redisstore.IsCopy(file); {
		case isCopy && !*replace:
			return command.WithHint(fmt.Errorf("%s is a fleet's copy", args[0]),
				"start its relay, which restores an empty Redis by itself; if another fleet has taken that Redis, add --replace")
		case !isCopy && *replace:
			return command.WithHint(fmt.Errorf("%s is not a fleet's copy", args[0]), "--replace takes the %s in a member's hvym directory", storeflags.FleetCopyFile)
		}
		var records int
		if err = server.Check(cmd.Context(), client); err == nil && *replace {
			records, err = redisstore.Reinstate(cmd.Context(), client, file)
		} else if err == nil {
			records, err = importShared(cmd.Context(), client, file)
		}
		if err != nil {
			return storeflags.AdviseOnRedis(err)
		}
		return a.ConfirmChange(map[string]int{"records": records}, "Records copied to %s: %d", server.Address, records)
	}
	return cmd
}

// importShared founds a fleet with all in a relay's store that does not belong to one machine.
func importShared(ctx context.Context, client *redis.Client, file store.Store) (records int, err error) {
	err = redisstore.Import(ctx, client, func(prefix string, visit func(string, []byte) error) error {
		return file.Scan(prefix, func(key string, value []byte) error {
			if key == storeflags.OnlineKey || key == fleet.ListKey || strings.HasPrefix(key, tcpport.StorePrefix) {
				return nil
			}
			records++
			return visit(key, value)
		})
	})
	return records, err
}
