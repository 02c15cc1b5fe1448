package cli

import (
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/store/redisstore"
	"heavymeta.art/hvym/internal/tcpport"
)

func newRelayCopyStoreCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "copy-store FILE URL",
		Short: "Copy a stopped relay's state into an empty Redis, to start a fleet",
		Long: `Copies all of a relay's lasting state but its TCP ports and its list of live
routes, which belong to one machine. It refuses a Redis that holds a fleet.`,
		Example: "  hvym relay copy-store ~/.config/hvym/relay.db redis://127.0.0.1:6379",
		Args:    argCount(2, 2),
	}
	flags := a.redisFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		server, err := parseRedisURL(args[1])
		if err != nil {
			return usageError{err}
		}
		client, err := flags.client(server)
		if err != nil {
			return err
		}
		defer func() { _ = client.Close() }()
		// Opening would create a store that is not there.
		if info, err := os.Stat(args[0]); err != nil || !info.Mode().IsRegular() || info.Size() == 0 {
			return withHint(fmt.Errorf("there is no store at %s", args[0]), "it is %s in the relay's hvym directory, or at its --store", storeFile)
		}
		file, err := openStore(args[0])
		if err != nil {
			return err
		}
		defer func() { _ = file.Close() }()
		for _, warning := range file.Warnings() {
			a.notef("warning: %s: %v", args[0], warning)
		}
		if redisstore.IsCopy(file) {
			return withHint(fmt.Errorf("%s is a fleet's copy", args[0]), "start its relay, which restores an empty Redis by itself")
		}
		records := 0
		err = redisstore.Import(cmd.Context(), client, func(prefix string, visit func(string, []byte) error) error {
			return file.Scan(prefix, func(key string, value []byte) error {
				if key == onlineKey || strings.HasPrefix(key, tcpport.StorePrefix) {
					return nil
				}
				records++
				return visit(key, value)
			})
		})
		if err != nil {
			return adviseOnRedis(err)
		}
		return a.confirmChange(map[string]int{"records": records}, "Records copied to %s: %d", server.Address, records)
	}
	return cmd
}
