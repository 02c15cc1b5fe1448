package relayflags

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"strings"

	"heavymeta.art/hvym/internal/account/delegation"
	"heavymeta.art/hvym/internal/account/invite"
	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/identity/keystore"
	"heavymeta.art/hvym/internal/jwt"
	"heavymeta.art/hvym/internal/netx/proxydial"
	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/client"
)

// Advise adds the user's next step to a client's error.
func Advise(err error, options *client.Options) error {
	refusal, refused := errors.AsType[*tunnel.Refusal](err)
	relay := options.Relay
	if wrong, ok := errors.AsType[*client.WrongRelayError](err); ok {
		if relay = wrong.Relay; wrong.Located {
			return command.WithHint(err, "the registry lists that URL, but another key answers there; tell the relay's operator")
		}
	}
	switch {
	case errors.As(err, new(*client.WrongRelayError)) && !options.RelayAddress.IsZero():
		return command.WithHint(err, "check --relay-address, or the setting relay-address, with the relay's operator")
	case errors.As(err, new(*client.WrongRelayError)), errors.Is(err, keystore.ErrPinChanged):
		return command.WithHint(err, "someone may be posing as the relay; if its operator confirms a new key, run `hvym relay forget %s`", relay)
	case errors.As(err, new(*client.ClockError)):
		return command.WithHint(err, "set the clock, or turn on network time")
	case errors.As(err, new(x509.UnknownAuthorityError)):
		return command.WithHint(err, "if the relay has a private CA, give that CA's certificate with --ca FILE")
	case errors.As(err, new(x509.HostnameError)):
		return command.WithHint(err, "give --relay the name that is in the relay's certificate")
	case errors.As(err, new(tls.RecordHeaderError)):
		return command.WithHint(err, "a relay without HTTPS needs a ws:// URL")
	case errors.Is(err, client.ErrNotNative):
		return command.WithHint(err, "if it is a Python Tunnler, which proves nothing, use `hvym tunnel up --protocol tunnler --relay-address ADDRESS`")
	case errors.Is(err, client.ErrReplaced) && options.Protocol != nil:
		return command.WithHint(err, "to run both, give each its own --key")
	case errors.Is(err, client.ErrReplaced):
		return command.WithHint(err, "to run both, give each its own --service or --key")
	case errors.Is(err, client.ErrTokenInClear):
		return command.WithHint(err, "use a wss:// relay, or --key in place of --token")
	case errors.Is(err, client.ErrTokenExpired), errors.As(err, new(*jwt.Error)):
		return command.WithHint(err, "mint a new one with `hvym token mint --aud RELAY_ADDRESS`")
	case refused && refusal.Code == tunnel.CodeNotAdmin:
		return command.WithHint(err, "use --key relay on the relay's machine, or start the relay with --admin ADDRESS")
	case refused && refusal.Code == tunnel.CodeForbidden:
		return command.WithHint(err, "the relay's operator admits a key with `hvym serve --allow ADDRESS`, or with an invite; --open admits every key")
	}
	return adviseOnProxies(err)
}

// adviseOnProxies covers what lies between the client and the relay.
func adviseOnProxies(err error) error {
	const passUpgrades = "the proxy must pass the headers Upgrade, Connection, Sec-WebSocket-* and Authorization; nginx needs " +
		"`proxy_http_version 1.1; proxy_set_header Upgrade $http_upgrade; proxy_set_header Connection upgrade;`"
	const exemptPaths = "exempt /connect, /info and /health from the proxy's login, since the relay checks keys itself"
	if plain, ok := errors.AsType[*client.NeedsTLSError](err); ok {
		return command.WithHint(err, "use --relay %s", plain.Secure)
	}
	refused, ok := errors.AsType[*proxydial.RefusedError](err)
	switch {
	case ok && !refused.Temporary(), errors.Is(err, proxydial.ErrScheme):
		return command.WithHint(err, "check HTTPS_PROXY, HTTP_PROXY or ALL_PROXY and its credentials, or list the relay in NO_PROXY")
	case errors.Is(err, proxydial.ErrMalformedURL):
		return command.WithHint(err, "write HTTPS_PROXY, HTTP_PROXY or ALL_PROXY as SCHEME://USER:PASSWORD@HOST:PORT, and percent-encode the password")
	case errors.Is(err, client.ErrUpgradeDropped) && errors.As(err, new(*tunnel.Refusal)):
		return command.WithHint(err, "try without --protocol; if that fails too, %s", passUpgrades)
	case errors.Is(err, client.ErrUpgradeDropped):
		return command.WithHint(err, "%s", passUpgrades)
	case errors.Is(err, client.ErrHeaderDropped):
		return command.WithHint(err, "the relay's operator must let the proxy pass that header unchanged")
	case errors.Is(err, client.ErrLoginRequired):
		return command.WithHint(err, "check --relay; if it is right, the relay's operator must %s", exemptPaths)
	case errors.Is(err, client.ErrRedirected):
		return command.WithHint(err, "if the relay has moved, give --relay its new URL; if that is a login page, the operator must %s", exemptPaths)
	case errors.Is(err, client.ErrPathKept):
		return command.WithHint(err, "leave the path out of --relay, or let the proxy take it off; nginx does if proxy_pass ends in a slash")
	case errors.Is(err, client.ErrNotARelay):
		return command.WithHint(err, "check the host, the port and the path of --relay")
	}
	return err
}

// adviseOnCall adds the next step to a refusal whose meaning depends on the management call at path.
func adviseOnCall(err error, path string) error {
	switch refusal, refused := errors.AsType[*tunnel.Refusal](err); {
	case !refused:
	case refusal.Code == tunnel.CodeNotFound && strings.HasPrefix(path, invite.Path+"/"):
		return command.WithHint(err, "`hvym invite list` shows those that have not expired")
	case refusal.Code == tunnel.CodeNotFound && strings.HasPrefix(path, invite.MembersPath+"/"):
		return command.WithHint(err, "`hvym relay ban` keeps out any key")
	case refusal.Code == tunnel.CodeLimit && path == delegation.RevokePath:
		return command.WithHint(err, "run `hvym auth revoke --all`")
	}
	return err
}
