package cli

import (
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/delegation"
	"heavymeta.art/hvym/internal/manage"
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

func newAuthRevokeCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "revoke [FILE|-]",
		Short: "Take back delegations, and end their tunnels",
		Long: `Tells a relay to refuse the delegation in FILE, all that you have made so far
for the key --to, or --all that you have made so far. Later ones still work.`,
		Example: `  hvym auth revoke ci.delegation --relay ws://localhost:8000
  hvym auth revoke --to "$CI_KEY" --relay ws://localhost:8000`,
		Args: argCount(0, 1),
	}
	var what delegation.Revocation
	addressFlag(cmd, &what.Delegate, "to", "revoke every delegation made so far for this key")
	cmd.Flags().BoolVar(&what.All, "all", false, "revoke every delegation made so far")
	caller := a.relayCallerFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		var document struct {
			ID       string `json:"id,omitempty"`
			Delegate string `json:"delegate,omitempty"`
			All      bool   `json:"all,omitempty"`
		}
		var revoked string
		switch byFile, byKey := len(args) == 1, !what.Delegate.IsZero(); {
		case byFile && !byKey && !what.All:
			token, d, err := a.readDelegation(args[0])
			if err != nil {
				return err
			}
			what.Delegation, document.ID, document.Delegate = token, d.ID, d.Delegate.String()
			revoked = fmt.Sprintf("this delegation to %s", d.Delegate)
		case byKey && !byFile && !what.All:
			document.Delegate = what.Delegate.String()
			revoked = fmt.Sprintf("every delegation made so far to %s", what.Delegate)
		case what.All && !byFile && !byKey:
			document.All, revoked = true, "every delegation made so far with this key"
		default:
			return usageError{errors.New("say what to revoke, with one of FILE, --to ADDRESS and --all")}
		}
		what.At = time.Now()
		if _, err := callRelay[manage.None](cmd.Context(), caller, http.MethodPost, delegation.RevokePath, what); err != nil {
			return err
		}
		return a.confirmChange(document, "Revoked %s", revoked)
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
