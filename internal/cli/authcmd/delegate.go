package authcmd

import (
	"strings"
	"time"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/account/delegation"
	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/tunnel"
)

func newDelegateCommand(a *command.App) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "delegate",
		Short: "Let another key serve your URLs for a while",
		Long: `Signs a delegation, with which the key --to can run hvym tunnel up --delegation
at your URLs, and do nothing else. It is of no use without that key.`,
		Example: `  hvym auth delegate --to "$CI_KEY" --aud "$RELAY" -o ci.delegation
  hvym auth delegate --to "$CI_KEY" --aud "$RELAY" --service api --ttl 7d`,
	}
	var req delegation.Request
	command.AddressFlag(cmd, &req.Delegate, "to", "address of the key that may serve your URLs")
	command.AddressFlag(cmd, &req.Audience, "aud", "the relay's address, or its fleet's")
	command.ListFlag(cmd, &req.Services, "service", "NAME", "a service that the delegate may serve (repeatable; default "+tunnel.DefaultService+")", command.ParseServiceName)
	command.DurationFlag(cmd, &req.TTL, "ttl", "24h", "how long the delegation lasts, up to 30d")
	out := command.DestinationFlags(cmd, "write the delegation to this file (default: stdout)")
	choice := a.KeyFlag(cmd)
	cmd.RunE = func(*cobra.Command, []string) error {
		if req.Delegate.IsZero() || req.Audience.IsZero() {
			return command.WithHint(command.Usagef("a delegation needs --to and --aud"), "`hvym key address` prints the delegate's address, and a relay's /info its own")
		}
		if err := out.Check(); err != nil {
			return err
		}
		key, err := choice.Load()
		if err != nil {
			return err
		}
		token, err := delegation.Mint(key, req)
		if err != nil {
			return command.AsUsage(err)
		}
		d, err := delegation.Read(token)
		if err != nil {
			return err
		}
		document := struct {
			Token string `json:"token"`
			delegation.Delegation
			Path string `json:"path,omitempty"`
		}{Token: token, Delegation: d}
		if !out.IsFile() {
			return a.PrintValue(token, document)
		}
		if err := out.Save([]byte(token + "\n")); err != nil {
			return err
		}
		document.Path = out.Path
		return a.ConfirmChange(document, "Wrote %s: %s may serve %s until %s", out.Path, d.Delegate, strings.Join(d.Services, ", "), d.Expires.Format(time.RFC3339))
	}
	return cmd
}
