package cli

import (
	"crypto/tls"
	"crypto/x509"
	"errors"

	"heavymeta.art/hvym/internal/jwt"
	"heavymeta.art/hvym/internal/keystore"
	"heavymeta.art/hvym/internal/proxydial"
	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/client"
)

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
