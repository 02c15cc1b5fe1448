// Package relayflags has the flags of the commands that reach a relay or a contract, and the hints for their
// errors. Start at [AddCaller].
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
func Add(cmd *cobra.Command, options *client.Options) *RegistryFlags {
	AddURL(cmd, options)
	registry := AddRegistryFlags(cmd)
	options.Locate = registry.locator(options)
	return registry
}

// AddURL is [Add] without the flags that find a relay in a registry.
func AddURL(cmd *cobra.Command, options *client.Options) {
	relays := &relaysValue{options: options}
	relays.flag = cmd.Flags().VarPF(relays, "relay", "", "the relay to use: a ws, wss, http or https URL, a host name (which means wss), or its G... address in a registry (repeatable)")
	command.AddressFlag(cmd, &options.RelayAddress, "relay-address", "the G... address that the relay or its fleet must prove (default: the one remembered from its first use)")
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

// ParseShortName reads a tunnel's short name. Like a host name, it may be in any case.
func ParseShortName(text string) (string, error) {
	name := strings.ToLower(strings.TrimSpace(text))
	return name, names.CheckSyntax(name)
}

// ParseRelayURL reads the URL of one relay, with any quotes or spaces around it.
func ParseRelayURL(text string) (client.RelayURL, error) {
	return client.ParseRelayURL(textin.Value(text))
}

// ParseRegion reads the name of a fleet's region, in any case.
func ParseRegion(text string) (string, error) {
	region := strings.ToLower(textin.Value(text))
	if tunnel.CheckService(region) != nil {
		return "", errors.New("a region has up to 29 letters, digits and hyphens, such as eu-west")
	}
	return region, nil
}
