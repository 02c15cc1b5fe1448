package servecmd

import (
	"errors"

	"heavymeta.art/hvym/internal/bridge/tunnler/tunnlerrelay"
	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/text/textin"
)

// serveTunnlerHTTP comes after every other part that wraps the relay, so that they see paths without the prefix.
func serveTunnlerHTTP(s *station) servePart {
	var public bool
	var prefix string
	s.cmd.Flags().BoolVar(&public, "public-stats", false, "let anyone read /api/tunnels and /api/stats")
	command.ParsedFlag(s.cmd, &prefix, "proxy-prefix", "PATH", "", "what the proxy puts before visitors' paths: /proxy, /proxy/ or none", parseProxyPrefix)
	check := func() error {
		if prefix != "" && len(s.options.TrustedProxies) == 0 {
			return command.WithHint(command.Usagef("--proxy-prefix applies only to a trusted proxy"), "add --trusted-proxy with the proxy's address")
		}
		return nil
	}
	return servePart{check: check, attach: func() error {
		tunnlerrelay.AddIdentityRoutes(s.relay)
		tunnlerrelay.Lists{Relay: s.relay, IsAdmin: s.rules.IsAdmin, Public: public}.AddRoutes()
		if prefix != "" {
			tunnlerrelay.StripProxyPrefix(s.relay, prefix, s.log)
		}
		return nil
	}}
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
