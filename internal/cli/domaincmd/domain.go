// Package domaincmd is `hvym domain`, which attaches custom domains to tunnels.
// Start at New.
package domaincmd

import (
	"context"
	"net/http"
	"time"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/account/domains"
	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/cli/relayflags"
	"heavymeta.art/hvym/internal/text/textin"
	"heavymeta.art/hvym/internal/tunnel"
)

// New returns `hvym domain` with its subcommands.
func New(a *command.App) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "domain",
		Short:   "Serve a tunnel at a domain of your own",
		Example: "  hvym domain add www.example.com\n  hvym domain verify www.example.com",
	}
	cmd.AddCommand(newAddCommand(a), newVerifyCommand(a), newListCommand(a), newRemoveCommand(a), newImportCommand(a))
	return cmd
}

// newCallCommand returns a command about one domain, and gives run that domain's path.
func newCallCommand(a *command.App, verb, short string, run func(ctx context.Context, caller *relayflags.Caller, path string) error) *cobra.Command {
	cmd := &cobra.Command{
		Use:               verb + " DOMAIN",
		Short:             short,
		Example:           "  hvym domain " + verb + " www.example.com --relay ws://localhost:8000",
		Args:              command.ArgCount(1, 1),
		ValidArgsFunction: cobra.NoFileCompletions,
	}
	caller := relayflags.AddCaller(a, cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		domain, err := domains.Parse(textin.Value(args[0]))
		if err != nil {
			return command.AsUsage(err)
		}
		return run(cmd.Context(), caller, domains.Path+"/"+domain)
	}
	return cmd
}

func newAddCommand(a *command.App) *cobra.Command {
	var request domains.Request
	cmd := newCallCommand(a, "add", "Claim a domain, and print the DNS record that proves it",
		func(ctx context.Context, caller *relayflags.Caller, path string) error {
			status, err := relayflags.Call[domains.Status](ctx, caller, http.MethodPut, path, request)
			switch {
			case err != nil:
				return err
			case !status.Verified.IsZero():
				return a.ConfirmChange(status, "%s is verified, and leads to the service %s", status.Domain, status.Service)
			}
			record := status.Record
			if err := a.PrintTable(status, [][]string{{record.Name, record.Type, record.Value}}); err != nil || a.JSON {
				return err
			}
			a.Notef("Make this DNS record, and before %s run: hvym domain verify %s", status.Expires.Format(time.RFC3339), status.Domain)
			if status.Method == domains.TXT {
				a.Notef("Visitors also need an A, AAAA or CNAME record that leads to the relay.")
			}
			return nil
		})
	command.ParsedFlag(cmd, &request.Method, "method", "cname|txt", domains.CNAME, "type of the DNS record that proves ownership; a bare domain such as example.com needs txt", domains.ParseMethod)
	command.ParsedFlag(cmd, &request.Service, "service", "NAME", tunnel.DefaultService, "the service that the domain leads to", command.ParseServiceName)
	return cmd
}

func newVerifyCommand(a *command.App) *cobra.Command {
	return newCallCommand(a, "verify", "Have the relay check a domain's DNS record, and print its URL",
		func(ctx context.Context, caller *relayflags.Caller, path string) error {
			status, err := relayflags.Call[domains.Status](ctx, caller, http.MethodPost, path+domains.VerifySuffix, nil)
			if err != nil {
				return err
			}
			return a.PrintTable(status, [][]string{{status.URL}})
		})
}

func newRemoveCommand(a *command.App) *cobra.Command {
	return newCallCommand(a, "rm", "Give up a domain",
		func(ctx context.Context, caller *relayflags.Caller, path string) error {
			status, err := relayflags.Call[domains.Status](ctx, caller, http.MethodDelete, path, nil)
			if err != nil {
				return err
			}
			return a.ConfirmChange(map[string]string{"domain": status.Domain}, "Removed %s", status.Domain)
		})
}

func newListCommand(a *command.App) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "list",
		Short:   "List your key's domains",
		Example: "  hvym domain list --relay ws://localhost:8000",
	}
	caller := relayflags.AddCaller(a, cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		list, err := relayflags.Call[domains.Listing](cmd.Context(), caller, http.MethodGet, domains.Path, nil)
		if err != nil {
			return err
		}
		rows := [][]string{{"DOMAIN", "STATE", "SERVICE", "RECORD"}}
		for _, d := range list.Domains {
			rows = append(rows, []string{d.Domain, d.State, d.Service, d.Record.Name + " " + d.Record.Type + " " + d.Record.Value})
		}
		return a.PrintTable(list, rows)
	}
	return cmd
}
