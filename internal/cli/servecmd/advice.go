package servecmd

import (
	"cmp"
	"errors"
	"fmt"

	"heavymeta.art/hvym/internal/bridge/tunnler/tunnlerrelay"
	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/cli/relayflags"
	"heavymeta.art/hvym/internal/cli/storeflags"
	"heavymeta.art/hvym/internal/netx/socket"
	"heavymeta.art/hvym/internal/server"
	"heavymeta.art/hvym/internal/server/access"
	"heavymeta.art/hvym/internal/server/certs"
	"heavymeta.art/hvym/internal/server/fleet"
	"heavymeta.art/hvym/internal/stellar/soroban"
	"heavymeta.art/hvym/internal/store/redisstore"
	"heavymeta.art/hvym/internal/tunnel/relay"
	"heavymeta.art/hvym/internal/tunnel/roster"
)

// usageErrors say each mistake in a server.Config in terms of flags. An empty message keeps the error's own.
var usageErrors = []struct {
	err           error
	message, hint string
}{
	{server.ErrRedirectWithoutHTTPS, "--http-listen redirects to HTTPS, which needs --acme or --tls-cert", ""},
	{server.ErrPlainPublicURL, "a relay that serves HTTPS needs a --public-url with https", ""},
	{server.ErrLocalDomain, "", "give --acme a --domain whose DNS records point here"},
	{server.ErrDNSHook, "", "give --acme-dns-hook the path of an executable file, without arguments"},
	{server.ErrOpenWithList, "--open admits any key, so --allow would have no effect", "use only one of them"},
	{server.ErrOpenWithInvites, "--open admits any key, so --invite-only would have no effect", "use only one of them"},
	{server.ErrNoAccessRule, "", "add --allow ADDRESS for each key, --invite-only, or --open to admit anyone"},
	{server.ErrNoAdvertise, "a relay in a fleet needs --advertise", "give the URL that leads to this relay and no other, such as wss://eu1.example.com"},
	{server.ErrLongAdvertise, fmt.Sprintf("in a fleet, --advertise has at most %d characters", roster.MaxURL), "give this relay a shorter host name"},
	{server.ErrHeaderSize, "--max-header-size must be from 1KiB to 512KiB", ""},
	{server.ErrNamesWithoutRPC, "--namespace-contract needs an RPC server", "add --soroban-rpc URL and --soroban-network NETWORK"},
	{server.ErrNamePolicyOnChain, "--max-names-per-key and --reserve-name cannot apply to --namespace-contract, which has its own rules", ""},
	{server.ErrNameAges, "--name-refresh must be above 0, and at most --name-max-age", ""},
	{server.ErrIssuerOnly, "--exchange-issuer needs --exchange-audience", ""},
	{server.ErrPrefixWithoutProxy, "--proxy-prefix applies only to a trusted proxy", "add --trusted-proxy with the proxy's address"},
	{server.ErrRegistryWithoutRPC, "--registry-contract needs an RPC server", "add --soroban-rpc URL and --soroban-network"},
}

// advise adds the operator's next step to an error of package server, and marks wrong usage.
func (o *options) advise(err error) error {
	for _, usage := range usageErrors {
		if errors.Is(err, usage.err) {
			if err = command.Usagef("%s", cmp.Or(usage.message, err.Error())); usage.hint != "" {
				err = command.WithHint(err, "%s", usage.hint)
			}
			return err
		}
	}
	if listenErr, ok := errors.AsType[*server.ListenError](err); ok {
		return command.WithHint(err, "choose another address with --%s", listenFlags[listenErr.Listener])
	}
	if fileErr, ok := errors.AsType[*server.StoreFileError](err); ok {
		return storeflags.AdviseOnFile(fileErr)
	}
	switch endpointErr, badEndpoint := errors.AsType[*server.EndpointError](err); {
	case badEndpoint && endpointErr.Err != nil:
		return command.WithHint(command.AsUsage(err), "add --advertise URL")
	case badEndpoint:
		return command.WithHint(command.AsUsage(err), "add --advertise URL, or --domain")
	case errors.Is(err, redisstore.ErrOtherFleet):
		return o.redis.AdviseOnOtherFleet(err, o.fleet.CopyPath, o.fleet.Redis)
	case errors.As(err, new(*server.RedisError)):
		return storeflags.AdviseOnRedis(err)
	case errors.As(err, new(*server.InheritError)):
		return command.WithHint(command.AsUsage(err), "pass at most one TCP socket for each of --listen, --http-listen and --metrics-listen, with that flag's address, or its name as FileDescriptorName")
	case errors.Is(err, fleet.ErrKeyNeeded):
		return command.WithHint(err, "give it with --fleet-key")
	case errors.As(err, new(*access.LineError)):
		return command.WithHint(err, "list only the addresses to admit, each with a label if you like; # starts a comment")
	case errors.Is(err, soroban.ErrWrongNetwork):
		return relayflags.ExplainSoroban(err)
	}
	return err
}

var listenFlags = map[server.Listener]string{
	server.MainListener: "listen", server.RedirectListener: "http-listen", server.MetricsListener: "metrics-listen",
}

// logHint returns the operator's next step for an error that a running relay logs, or "".
func logHint(err error) string {
	switch proxy, untrusted := errors.AsType[*tunnlerrelay.UntrustedProxyError](err); {
	case untrusted:
		return "if that is your proxy, add --trusted-proxy " + proxy.Peer.String()
	case errors.Is(err, certs.ErrExternalAccountRequired):
		return "add --acme-eab-kid, and " + eabKeyAdvice
	case errors.Is(err, server.ErrStoreCreated):
		return "if this relay has run before, stop it, and check --store or restore the file from a backup"
	case errors.Is(err, socket.ErrBBRNotLoaded):
		return command.LoadBBRHint
	case errors.Is(err, socket.ErrBBRNotAllowed):
		return command.AllowBBRHint
	case errors.Is(err, relay.ErrNoPorts):
		return "offer some with --tcp-ports"
	}
	return ""
}

func howToOpenTunnel(relayURL string) string {
	return "To open one: hvym tunnel up --port 9999 --relay " + relayURL
}
