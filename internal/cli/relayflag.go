package cli

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"heavymeta.art/hvym/internal/certs"
	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/jwt"
	"heavymeta.art/hvym/internal/keystore"
	"heavymeta.art/hvym/internal/proxydial"
	"heavymeta.art/hvym/internal/textin"
	"heavymeta.art/hvym/internal/tunnel"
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
	if value := textin.Value(text); len(value) < 50 || strings.ContainsAny(value, ".:-") {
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

// adviseOnRelay adds the user's next step to a client's error.
func adviseOnRelay(err error, options *client.Options) error {
	refusal, refused := errors.AsType[*tunnel.Refusal](err)
	relay := options.Relay
	if wrong, ok := errors.AsType[*client.WrongRelayError](err); ok {
		if relay = wrong.Relay; wrong.Located {
			return withHint(err, "the registry lists that URL, but another key answers there; tell the relay's operator")
		}
	}
	switch {
	case errors.As(err, new(*client.WrongRelayError)) && !options.RelayAddress.IsZero():
		return withHint(err, "check --relay-address, or the setting relay-address, with the relay's operator")
	case errors.As(err, new(*client.WrongRelayError)), errors.Is(err, keystore.ErrPinChanged):
		return withHint(err, "someone may be posing as the relay; if its operator confirms a new key, run `hvym relay forget %s`", relay)
	case errors.As(err, new(*client.ClockError)):
		return withHint(err, "set the clock, or turn on network time")
	case errors.As(err, new(*proxydial.RefusedError)):
		return withHint(err, "check HTTPS_PROXY and its credentials, or list the relay in NO_PROXY")
	case errors.As(err, new(x509.UnknownAuthorityError)):
		return withHint(err, "if the relay has a private CA, give that CA's certificate with --ca FILE")
	case errors.As(err, new(x509.HostnameError)):
		return withHint(err, "give --relay the name that is in the relay's certificate")
	case errors.As(err, new(tls.RecordHeaderError)):
		return withHint(err, "a relay without HTTPS needs a ws:// URL")
	case errors.Is(err, client.ErrNotNative):
		return withHint(err, "if it is a Python Tunnler, which proves nothing, use `hvym tunnel up --protocol tunnler --relay-address ADDRESS`")
	case errors.Is(err, client.ErrReplaced) && options.Protocol != nil:
		return withHint(err, "to run both, give each its own --key")
	case errors.Is(err, client.ErrReplaced):
		return withHint(err, "to run both, give each its own --service or --key")
	case errors.Is(err, client.ErrTokenInClear):
		return withHint(err, "use a wss:// relay, or --key in place of --token")
	case errors.Is(err, client.ErrTokenExpired), errors.As(err, new(*jwt.Error)):
		return withHint(err, "mint a new one with `hvym token mint --aud RELAY_ADDRESS`")
	case refused && refusal.Code == tunnel.CodeNotAdmin:
		return withHint(err, "use --key relay on the relay's machine, or start the relay with --admin ADDRESS")
	case refused && refusal.Code == tunnel.CodeForbidden:
		return withHint(err, "the relay's operator admits a key with `hvym serve --allow ADDRESS`, or with an invite")
	}
	return err
}
