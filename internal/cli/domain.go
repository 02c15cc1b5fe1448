package cli

import (
	"context"
	"net/http"
	"time"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/account/domains"
	"heavymeta.art/hvym/internal/text/textin"
	"heavymeta.art/hvym/internal/tunnel"
)

func newDomainCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "domain",
		Short:   "Serve a tunnel at a domain of your own",
		Example: "  hvym domain add www.example.com\n  hvym domain verify www.example.com",
	}
	cmd.AddCommand(newDomainAddCommand(a), newDomainVerifyCommand(a), newDomainListCommand(a), newDomainRemoveCommand(a), newDomainImportCommand(a))
	return cmd
}

// newDomainCallCommand returns a command about one domain, and gives run that domain's path.
func newDomainCallCommand(a *app, verb, short string, run func(ctx context.Context, caller *relayCaller, path string) error) *cobra.Command {
	cmd := &cobra.Command{
		Use:               verb + " DOMAIN",
		Short:             short,
		Example:           "  hvym domain " + verb + " www.example.com --relay ws://localhost:8000",
		Args:              argCount(1, 1),
		ValidArgsFunction: cobra.NoFileCompletions,
	}
	caller := a.relayCallerFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		domain, err := domains.Parse(textin.Value(args[0]))
		if err != nil {
			return usageError{err}
		}
		return run(cmd.Context(), caller, domains.Path+"/"+domain)
	}
	return cmd
}

func newDomainAddCommand(a *app) *cobra.Command {
	var wish domains.Wish
	cmd := newDomainCallCommand(a, "add", "Claim a domain, and print the DNS record that proves it",
		func(ctx context.Context, caller *relayCaller, path string) error {
			status, err := callRelay[domains.Status](ctx, caller, http.MethodPut, path, wish)
			switch {
			case err != nil:
				return err
			case !status.Verified.IsZero():
				return a.confirmChange(status, "%s is verified, and leads to the service %s", status.Domain, status.Service)
			}
			record := status.Record
			if err := a.printTable(status, [][]string{{record.Name, record.Type, record.Value}}); err != nil || a.json {
				return err
			}
			a.notef("Make this DNS record, and before %s run: hvym domain verify %s", status.Lapses.Format(time.RFC3339), status.Domain)
			if status.Method == domains.TXT {
				a.notef("Visitors also need an A, AAAA or CNAME record that leads to the relay.")
			}
			return nil
		})
	parsedFlag(cmd, &wish.Method, "method", "cname|txt", domains.CNAME, "the record to prove it with; a zone's apex needs txt", domains.ParseMethod)
	parsedFlag(cmd, &wish.Service, "service", "NAME", tunnel.DefaultService, "the service that the domain leads to", parseServiceName)
	return cmd
}

func newDomainVerifyCommand(a *app) *cobra.Command {
	return newDomainCallCommand(a, "verify", "Have the relay check a domain's DNS record, and print its URL",
		func(ctx context.Context, caller *relayCaller, path string) error {
			status, err := callRelay[domains.Status](ctx, caller, http.MethodPost, path+domains.VerifySuffix, nil)
			if err != nil {
				return err
			}
			return a.printTable(status, [][]string{{status.URL}})
		})
}

func newDomainRemoveCommand(a *app) *cobra.Command {
	return newDomainCallCommand(a, "rm", "Give up a domain",
		func(ctx context.Context, caller *relayCaller, path string) error {
			status, err := callRelay[domains.Status](ctx, caller, http.MethodDelete, path, nil)
			if err != nil {
				return err
			}
			return a.confirmChange(map[string]string{"domain": status.Domain}, "Removed %s", status.Domain)
		})
}

func newDomainListCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "list",
		Short:   "List your key's domains",
		Example: "  hvym domain list --relay ws://localhost:8000",
	}
	caller := a.relayCallerFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		list, err := callRelay[domains.Listing](cmd.Context(), caller, http.MethodGet, domains.Path, nil)
		if err != nil {
			return err
		}
		rows := [][]string{{"DOMAIN", "STATE", "SERVICE", "RECORD"}}
		for _, d := range list.Domains {
			rows = append(rows, []string{d.Domain, d.State, d.Service, d.Record.Name + " " + d.Record.Type + " " + d.Record.Value})
		}
		return a.printTable(list, rows)
	}
	return cmd
}
