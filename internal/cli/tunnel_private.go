package cli

import (
	"fmt"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/tunnel/client"
	"heavymeta.art/hvym/internal/tunnel/private"
)

func (u *tunnelUp) privateFlag(cmd *cobra.Command) {
	addressesFlag(cmd, &u.flagged.private, "private", "no URL or port: only this key connects, with tunnel dial (repeatable)")
}

// planPrivate refuses what cannot be private, and notes the rest for closeGates.
func (u *tunnelUp) planPrivate(spec serviceSpec) error {
	switch {
	case len(spec.private) == 0:
		return nil
	case spec.isHTTP():
		return withHint(usagef("--private needs a tcp:// target, and the service %s has none", spec.name),
			"write it as --expose %s=tcp://localhost:PORT; any protocol passes, HTTP too", spec.name)
	case u.tokenFile != "" || u.delegated.file != "":
		return usagef("--private needs the key itself, so it cannot apply to --token or --delegation")
	case u.protocol != protocolNative:
		return usagef("--private needs an hvym relay, so it cannot apply to --protocol %s", u.protocol)
	case u.options.Relay.IsZero():
		return withHint(usagef("--private needs a relay that diallers can reach"), "add --relay URL; `hvym serve` runs one")
	}
	if u.listed == nil {
		u.listed = map[string][]identity.Address{}
	}
	u.listed[spec.name] = spec.private
	return nil
}

// closeGates makes the planned services private, once the key is loaded.
func (u *tunnelUp) closeGates() (err error) {
	if u.qr && len(u.listed) == len(u.options.Services) {
		return usagef("--qr cannot apply to --private, which has no URL")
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
