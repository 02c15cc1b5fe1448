package relayflags

import (
	"errors"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"heavymeta.art/hvym/internal/account/names"
	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/text/textin"
	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/client"
)

// Add adds the flags of a command that talks to a relay.
func Add(cmd *cobra.Command, options *client.Options) *registryFlags {
	AddURL(cmd, options)
	registry := AddRegistryFlags(cmd)
	options.Locate = registry.locator(options)
	return registry
}

// AddURL is relayFlags without a registry.
func AddURL(cmd *cobra.Command, options *client.Options) {
	relays := &relaysValue{options: options}
	relays.flag = cmd.Flags().VarPF(relays, "relay", "", "the relay: a ws, wss, http or https URL, a bare host for wss, or its G... address in a registry (repeatable)")
	command.AddressFlag(cmd, &options.RelayAddress, "relay-address", "the address that the relay or its fleet must prove (default: pinned on first use)")
	command.ParsedFlag(cmd, &options.RootCAs, "ca", command.FileKind, "", "trust only these PEM certificates for the relay's HTTPS", command.ParseRoots)
	command.UseSettings(cmd, "relay", "relay-address", "ca")
}

// relaysValue is --relay. As a setting it is one text, with commas between several relays.
type relaysValue struct {
	options *client.Options
	flag    *pflag.Flag
	text    string
}

func (v *relaysValue) String() string { return v.text }
func (v *relaysValue) Type() string   { return "URL" }

func (v *relaysValue) Set(text string) error {
	if v.flag.Changed { // repeated on the command line
		text = v.text + "," + text
	}
	relays, err := client.ParseRelays(text)
	if err != nil {
		return err
	}
	v.options.Relay, v.options.MoreRelays, v.text = relays[0], relays[1:], text
	return nil
}

// ParseShortName takes any case, as a host name does.
func ParseShortName(text string) (string, error) {
	name := strings.ToLower(strings.TrimSpace(text))
	return name, names.CheckSyntax(name)
}

func ParseRelayURL(text string) (client.RelayURL, error) {
	return client.ParseRelayURL(textin.Value(text))
}

func ParseRegion(text string) (string, error) {
	region := strings.ToLower(textin.Value(text))
	if tunnel.CheckService(region) != nil {
		return "", errors.New("a region has up to 29 letters, digits and hyphens, such as eu-west")
	}
	return region, nil
}
