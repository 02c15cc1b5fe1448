package tunnelcmd

import (
	"fmt"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/cli/tunnelconfig"
	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/tunnel/client"
	"heavymeta.art/hvym/internal/tunnel/private"
)

func (u *tunnelUp) privateFlag(cmd *cobra.Command) {
	command.AddressesFlag(cmd, &u.flagged.Private, "private", "no URL or port: only this key connects, with tunnel dial (repeatable)")
}

// planPrivate refuses what cannot be private, and notes the rest for closeGates.
func (u *tunnelUp) planPrivate(spec tunnelconfig.Spec) error {
	switch {
	case len(spec.Private) == 0:
		return nil
	case spec.IsHTTP():
		return command.WithHint(command.Usagef("--private needs a tcp:// target, and the service %s has none", spec.Name),
			"write it as --expose %s=tcp://localhost:PORT; any protocol passes, HTTP too", spec.Name)
	case u.tokenFile != "" || u.delegated.file != "":
		return command.Usagef("--private needs the key itself, so it cannot apply to --token or --delegation")
	case u.protocol != protocolNative:
		return command.Usagef("--private needs an hvym relay, so it cannot apply to --protocol %s", u.protocol)
	case u.options.Relay.IsZero():
		return command.WithHint(command.Usagef("--private needs a relay that diallers can reach"), "add --relay URL; `hvym serve` runs one")
	}
	if u.listed == nil {
		u.listed = map[string][]identity.Address{}
	}
	u.listed[spec.Name] = spec.Private
	return nil
}

// closeGates makes the planned services private, once the key is loaded.
func (u *tunnelUp) closeGates() (err error) {
	if u.qr && len(u.listed) == len(u.options.Services) {
		return command.Usagef("--qr cannot apply to --private, which has no URL")
	}
	for i := range u.options.Services {
		service := &u.options.Services[i]
		if listed := u.listed[service.Name]; listed != nil {
			if service.Gate, err = private.NewGate(u.options.Key, service.Name, listed); err != nil {
				return err
			}
		}
	}
	return nil
}

// dialCommand returns what reaches a private service that has come online, and "" for any other event.
func dialCommand(e client.Event) string {
	if e.Kind != client.Online || e.Address == "" {
		return ""
	}
	return fmt.Sprintf("hvym tunnel dial %s/%s --relay %s", e.Address, e.Service, e.Relay)
}
