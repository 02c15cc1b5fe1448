package cli

import (
	"context"
	"errors"
	"fmt"
	"net/http"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/bridge/openziti"
	"heavymeta.art/hvym/internal/text/printable"
	"heavymeta.art/hvym/internal/tunnel"
)

func newAuthExchangeCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "exchange",
		Short: "Get a short ES256 token from a relay, as OpenZiti takes",
		Long: `Proves your key to a relay that admits it, and prints a token that the relay has
signed, with your address as its subject. Whoever holds the token can use it.`,
		Example: "  hvym auth exchange --relay ws://localhost:8000",
	}
	caller := a.relayCallerFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		grant, err := callExchange[openziti.Grant](cmd.Context(), caller, openziti.TokenPath)
		if err != nil {
			return err
		}
		if a.json {
			return a.printJSON(grant)
		}
		_, err = fmt.Fprintln(a.stdout, printable.Text(grant.Token))
		return err
	}
	return cmd
}

func callExchange[Out any](ctx context.Context, caller *relayCaller, path string) (Out, error) {
	out, err := callRelay[Out](ctx, caller, http.MethodPost, path, nil)
	if refusal, ok := errors.AsType[*tunnel.Refusal](err); ok && refusal.Code == tunnel.CodeUnsupported {
		err = withHint(refusal, "its operator turns the exchange on with `hvym serve --exchange-audience TEXT`")
	}
	return out, err
}
