package cli

import (
	"crypto/x509"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/server/certs"
	"heavymeta.art/hvym/internal/text/textin"
	"heavymeta.art/hvym/internal/tunnel/client"
)

// relayFlags adds the flags of a command that talks to a relay.
func relayFlags(cmd *cobra.Command, options *client.Options) *registryFlags {
	relayURLFlags(cmd, options)
	registry := addRegistryFlags(cmd)
	options.Locate = registry.locator(options)
	return registry
}

// relayURLFlags is relayFlags without a registry.
func relayURLFlags(cmd *cobra.Command, options *client.Options) {
	relays := &relaysValue{options: options}
	relays.flag = cmd.Flags().VarPF(relays, "relay", "", "the relay: a ws, wss, http or https URL, a bare host for wss, or its G... address in a registry (repeatable)")
	addressFlag(cmd, &options.RelayAddress, "relay-address", "the address that the relay or its fleet must prove (default: pinned on first use)")
	parsedFlag(cmd, &options.RootCAs, "ca", fileKind, "", "trust only these PEM certificates for the relay's HTTPS", parseRoots)
	useSettings(cmd, "relay", "relay-address", "ca")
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
	var relays []client.RelayURL
	for _, item := range splitList(text) {
		relay, err := parseRelay(item)
		if err != nil {
			return err
		}
		relays = append(relays, relay)
	}
	v.options.Relay, v.options.MoreRelays, v.text = relays[0], relays[1:], text
	return nil
}

// parseRelay takes text of about an address's length and with no dot for an address, so that a mistyped one is not dialled as a host.
func parseRelay(text string) (client.RelayURL, error) {
	if value := textin.Value(text); len(value) < 50 || strings.ContainsAny(value, ".:-/") {
		return parseRelayURL(text)
	}
	address, err := identity.ParseTypedAddress(text)
	return client.RelayByAddress(address), err
}

func parseRoots(text string) (*x509.CertPool, error) {
	path, err := parsePath(text)
	if err != nil {
		return nil, err
	}
	return certs.ReadRoots(path)
}
