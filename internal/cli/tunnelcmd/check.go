package tunnelcmd

import (
	"cmp"
	"errors"
	"slices"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym"
	"heavymeta.art/hvym/internal/agent/folder"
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
	// Check asks only whether each credential is there, so any text will do.
	unread := hvym.Config{Name: u.name}
	for flag, credential := range map[string]*string{"token": &unread.Token, "delegation": &unread.Delegation, "invite": &unread.Invite} {
		if u.given(cmd, flag) {
			*credential = "unread"
		}
	}
	if err := u.checkServices(u.specs); err != nil {
		return err
	}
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

// checkServices refuses the services that this command cannot run, although package hvym could.
func (u *upOptions) checkServices(specs []tunnelconfig.Spec) error {
	for _, spec := range specs {
		switch {
		case spec.BasicAuth.User == "" && spec.BasicAuth != (tunnelconfig.BasicAuthSpec{}):
			return command.Usagef("the service %s has a password but no user; add --basic-auth USER", spec.Name)
		case isPrivate(spec) && !spec.IsHTTP() && u.relay.Relay.IsZero() && u.protocol == protocolNative:
			return command.WithHint(command.Usagef("--private needs a relay that other machines can reach, not the built-in one"), "add --relay URL; `hvym serve` runs one")
		}
	}
	return nil
}

// checkFolders refuses a folder that is missing or overlaps hvym's directory. It returns
// that directory, or "" if there is none and specs do not need it.
func (u *upOptions) checkFolders(specs []tunnelconfig.Spec) (home string, err error) {
	home, noHome := u.app.Home()
	for _, spec := range specs {
		if spec.Dir == "" {
			continue
		}
		if err := cmp.Or(noHome, folder.Check(spec.Dir, home)); err != nil {
			return "", err
		}
	}
	return home, nil
}

func isPrivate(spec tunnelconfig.Spec) bool { return len(spec.Private) > 0 }

// checkBuiltInRelay refuses what needs a real relay.
func (u *upOptions) checkBuiltInRelay(cmd *cobra.Command) error {
	switch given := func(flag string) bool { return u.given(cmd, flag) }; {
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
	switch given := func(flag string) bool { return u.given(cmd, flag) }; {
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
