package tunnelcmd

import (
	"errors"
	"slices"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym"
	"heavymeta.art/hvym/internal/bridge/tunnler"
	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/cli/tunnelconfig"
)

// The values of --protocol, besides tunnler.Protocol.
const (
	protocolNative       = "native"
	protocolTunnlerPlain = tunnler.Protocol + "-plain"
)

func parseProtocol(text string) (string, error) {
	if text != protocolNative && text != tunnler.Protocol && text != protocolTunnlerPlain {
		return "", errors.New("write native, tunnler or tunnler-plain")
	}
	return text, nil
}

// check refuses wrong usage, before anything is read, asked for or created.
func (u *upOptions) check(cmd *cobra.Command, services []hvym.Service) error {
	for _, spec := range u.specs {
		if spec.BasicAuth.User == "" && spec.BasicAuth != (tunnelconfig.BasicAuthSpec{}) {
			return command.Usagef("the service %s has a password but no user; add --basic-auth USER", spec.Name)
		}
	}
	// Check asks only whether each credential is there, so the name of its file will do.
	unread := hvym.Config{Name: u.name, Token: u.tokenFile, Delegation: u.delegationFile, Invite: u.invite}
	if err := unread.Check(services...); err != nil {
		return err
	}
	if u.qr && !slices.ContainsFunc(u.specs, func(s tunnelconfig.Spec) bool { return !isPrivate(s) }) {
		return command.Usagef("--qr cannot apply to --private, which has no URL")
	}
	if u.protocol != protocolNative {
		return u.checkTunnler(cmd)
	}
	if u.relay.Relay.IsZero() {
		return u.checkBuiltInRelay(cmd)
	}
	return nil
}

func isPrivate(spec tunnelconfig.Spec) bool { return len(spec.Private) > 0 }

// checkBuiltInRelay refuses what needs a real relay.
func (u *upOptions) checkBuiltInRelay(cmd *cobra.Command) error {
	switch given := cmd.Flags().Changed; {
	case slices.ContainsFunc(u.specs, isPrivate):
		return command.WithHint(command.Usagef("--private needs a relay that other machines can reach, not the built-in one"), "add --relay URL; `hvym serve` runs one")
	case given("delegation"):
		return command.Usagef("--delegation needs --relay")
	case given("name"):
		return command.WithHint(command.Usagef("--name needs --relay: the built-in relay keeps no names"), "run `hvym serve`, and add --relay ws://localhost:8000")
	case given("invite"):
		return command.WithHint(command.Usagef("--invite needs --relay"), "add the URL of the relay that made the invite")
	case given("token"), given("relay-address"):
		return command.Usagef("--token and --relay-address need --relay")
	}
	return nil
}

// checkTunnler refuses what the Tunnler protocol cannot do.
func (u *upOptions) checkTunnler(cmd *cobra.Command) error {
	cannot := func(flag, why string) error {
		return command.Usagef("--%s cannot apply to --protocol %s, %s", flag, u.protocol, why)
	}
	switch given := cmd.Flags().Changed; {
	case slices.ContainsFunc(u.specs, isPrivate):
		return cannot("private", "which has no private services")
	case slices.ContainsFunc(u.specs, func(s tunnelconfig.Spec) bool { return len(s.AllowIPs) > 0 }):
		return cannot("allow-ip", "whose relay does not reliably state a visitor's address")
	case given("delegation"):
		return cannot("delegation", "which has no delegations")
	case given("name"):
		return cannot("name", "which has no names")
	case given("invite"):
		return cannot("invite", "which has no invites")
	case u.relay.Relay.IsZero() || u.relay.RelayAddress.IsZero():
		return command.WithHint(command.Usagef("--protocol %s needs --relay and --relay-address", u.protocol),
			"a Python relay does not prove its address, so get it from the relay's operator")
	case given("token"):
		return cannot("token", "whose challenge needs a key")
	case len(u.specs) > 1:
		return command.Usagef("--protocol %s carries one service for each key", u.protocol)
	case !u.specs[0].IsHTTP():
		return command.Usagef("--protocol %s cannot carry a tcp:// target", u.protocol)
	}
	return nil
}
