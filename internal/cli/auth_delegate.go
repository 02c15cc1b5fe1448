package cli

import (
	"strings"
	"time"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/account/delegation"
	"heavymeta.art/hvym/internal/tunnel"
)

func newAuthDelegateCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "delegate",
		Short: "Let another key serve your URLs for a while",
		Long: `Signs a delegation, with which the key --to can run hvym tunnel up --delegation
at your URLs, and do nothing else. It is of no use without that key.`,
		Example: `  hvym auth delegate --to "$CI_KEY" --aud "$RELAY" -o ci.delegation
  hvym auth delegate --to "$CI_KEY" --aud "$RELAY" --service api --ttl 7d`,
	}
	var req delegation.Request
	addressFlag(cmd, &req.Delegate, "to", "the key that may serve")
	addressFlag(cmd, &req.Audience, "aud", "the relay's address, or its fleet's")
	listFlag(cmd, &req.Services, "service", "NAME", "a service that it may serve (repeatable; default "+tunnel.DefaultService+")", parseServiceName)
	durationFlag(cmd, &req.TTL, "ttl", "24h", "how long it lasts, up to 30d")
	out := destinationFlags(cmd, "write the delegation to this file (default: stdout)")
	choice := a.keyFlag(cmd)
	cmd.RunE = func(*cobra.Command, []string) error {
		if req.Delegate.IsZero() || req.Audience.IsZero() {
			return withHint(usagef("a delegation needs --to and --aud"), "`hvym key address` prints the delegate's address, and a relay's /info its own")
		}
		if err := out.check(); err != nil {
			return err
		}
		key, err := choice.load()
		if err != nil {
			return err
		}
		token, err := delegation.Mint(key, req)
		if err != nil {
			return usageError{err}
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
		if !out.isFile() {
			return a.printValue(token, document)
		}
		if err := out.save([]byte(token + "\n")); err != nil {
			return err
		}
		document.Path = out.path
		return a.confirmChange(document, "Wrote %s: %s may serve %s until %s", out.path, d.Delegate, strings.Join(d.Services, ", "), d.Expires.Format(time.RFC3339))
	}
	return cmd
}

func (a *app) readDelegation(path string) (token string, d delegation.Delegation, err error) {
	if token, err = a.readTokenFile(path); err != nil {
		return "", d, withHint(err, "give the file that `hvym auth delegate` wrote, or - for stdin")
	}
	if d, err = delegation.Read(token); err != nil {
		return "", d, withHint(err, "the URL's owner makes a delegation with `hvym auth delegate`")
	}
	return token, d, nil
}
