package servecmd

import (
	"errors"

	"heavymeta.art/hvym/internal/bridge/tunnler/tunnlerrelay"
	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/text/textin"
)

func (o *options) addTunnlerFlags() {
	o.cmd.Flags().BoolVar(&o.config.Tunnler.RefuseClients, "no-tunnler", false, "refuse clients that speak the older Tunnler protocol")
	o.cmd.Flags().BoolVar(&o.config.Tunnler.DomainRoutes, "tunnler-domains", false, "serve Tunnler's /api/domains, where a key's bearer token can change its domains")
}

func (o *options) addExchangeFlags() {
	command.ParsedFlag(o.cmd, &o.config.Exchange.Audience, "exchange-audience", "TEXT", "", "give admitted keys ES256 tokens for this audience, as OpenZiti takes", command.ParseNonEmpty)
	command.ParsedFlag(o.cmd, &o.config.Exchange.Issuer, "exchange-issuer", "TEXT", "", "the issuer of those tokens (default: the relay's URL)", command.ParseNonEmpty)
}

func (o *options) addTunnlerHTTPFlags() {
	o.cmd.Flags().BoolVar(&o.config.Tunnler.PublicStats, "public-stats", false, "let anyone read /api/tunnels and /api/stats")
	command.ParsedFlag(o.cmd, &o.config.Tunnler.ProxyPrefix, "proxy-prefix", "PATH", "", "what the proxy puts before visitors' paths: /proxy, /proxy/ or none", parseProxyPrefix)
}

func parseProxyPrefix(text string) (string, error) {
	switch text = textin.Value(text); text {
	case "none":
		return "", nil
	case tunnlerrelay.ProxyPrefix, tunnlerrelay.ProxyPrefix + "/":
		return text, nil
	}
	return "", errors.New("write /proxy, /proxy/ or none")
}
