package tunnelcmd

import (
	"errors"

	"heavymeta.art/hvym/internal/agent/target"
	"heavymeta.art/hvym/internal/bridge/tunnler"
	"heavymeta.art/hvym/internal/bridge/tunnler/tunnlerclient"
	"heavymeta.art/hvym/internal/cli/command"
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

// chooseProtocol applies --protocol, and refuses the options that it cannot honour.
func (u *tunnelUp) chooseProtocol() error {
	options := &u.options
	switch {
	case u.protocol == protocolNative:
		return nil
	case options.Relay.IsZero() || options.RelayAddress.IsZero():
		return command.WithHint(command.Usagef("--protocol %s needs --relay and --relay-address", u.protocol),
			"a Python relay does not prove its address, so get it from the relay's operator")
	case u.tokenFile != "":
		return command.Usagef("--token cannot apply to --protocol %s, whose challenge needs a key", u.protocol)
	case len(options.Services) > 1:
		return command.Usagef("--protocol %s carries one service for each key", u.protocol)
	case options.Services[0].Target.Scheme == target.TCP:
		return command.Usagef("--protocol %s cannot carry a tcp:// target", u.protocol)
	}
	options.Protocol = tunnlerclient.ClientProtocol(u.protocol != protocolTunnlerPlain)
	return nil
}
