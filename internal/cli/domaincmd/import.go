package domaincmd

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"slices"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/account/domains"
	"heavymeta.art/hvym/internal/bridge/tunnler/tunnlerrelay"
	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/cli/relayflags"
	"heavymeta.art/hvym/internal/text/textin"
	"heavymeta.art/hvym/internal/tunnel/manage"
)

const tunnlerRedisVariable = "TUNNLER_REDIS_URL"

func newImportCommand(a *command.App) *cobra.Command {
	var from string
	cmd := &cobra.Command{
		Use:   "import",
		Short: "Copy a Tunnler's domains from its Redis to a relay (admins only)",
		Long: `Reads a Python Tunnler's Redis, and sends its domains to a running relay.
Verified domains stay verified. Nothing is written to that Redis, no domain is
taken from its holder, and the command can be repeated.`,
		Example: "  hvym domain import --from redis://localhost:6379 --key relay --relay ws://localhost:8000",
	}
	// A plain string, since a flag's error would quote the password.
	cmd.Flags().StringVar(&from, "from", "", "the `URL` of Tunnler's Redis (default: "+tunnlerRedisVariable+", which may hold a password)")
	caller := relayflags.AddCaller(a, cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		registrations, unread, err := readTunnlerDomains(cmd.Context(), a, from)
		if err != nil {
			return err
		}
		total, err := importDomains(cmd.Context(), caller, registrations)
		if err != nil {
			return err
		}
		total.Skipped = append(total.Skipped, unread...)
		if !a.JSON {
			for _, skipped := range total.Skipped {
				a.Notef("Skipped %s: %s", skipped.Domain, skipped.Reason)
			}
		}
		return a.ConfirmChange(total, "Domains imported: %d, unchanged: %d, skipped: %d", total.Imported, total.Unchanged, len(total.Skipped))
	}
	return cmd
}

func readTunnlerDomains(ctx context.Context, a *command.App, from string) ([]domains.Registration, []domains.Skipped, error) {
	source, err := tunnlerrelay.ParseRedisURL(textin.Value(cmp.Or(from, a.Getenv(tunnlerRedisVariable))))
	switch {
	case err != nil:
		return nil, nil, command.Usagef("--from or %s must give Tunnler's Redis, as redis://HOST:PORT/DB or rediss://...", tunnlerRedisVariable)
	case from != "" && source.HasPassword():
		return nil, nil, command.WithHint(command.Usagef("a password never belongs on a command line"), "put the whole URL in %s, and leave out --from", tunnlerRedisVariable)
	}
	registrations, skipped, err := source.ReadDomains(ctx)
	switch {
	case errors.Is(err, tunnlerrelay.ErrTooManyDomains):
		return nil, nil, command.WithHint(err, "copy them in parts to other databases, and import each")
	case errors.Is(err, tunnlerrelay.ErrNoDomains):
		return nil, nil, command.WithHint(err, "use the URL that Tunnler ran with")
	case err != nil:
		return nil, nil, command.WithHint(err, "check the address; a URL with a password goes in %s", tunnlerRedisVariable)
	}
	return registrations, skipped, nil
}

func importDomains(ctx context.Context, caller *relayflags.Caller, registrations []domains.Registration) (domains.Imported, error) {
	total := domains.Imported{Skipped: []domains.Skipped{}}
	link, err := caller.Connect(ctx)
	if err != nil {
		return total, err
	}
	defer link.Close()
	for batch := range slices.Chunk(registrations, domains.ImportBatch) {
		part, err := manage.Call[domains.Imported](ctx, link, http.MethodPost, domains.ImportPath, domains.Batch{Domains: batch})
		if err != nil {
			return total, relayflags.Advise(err, &caller.Options)
		}
		total.Imported += part.Imported
		total.Unchanged += part.Unchanged
		total.Skipped = append(total.Skipped, part.Skipped...)
	}
	return total, nil
}
