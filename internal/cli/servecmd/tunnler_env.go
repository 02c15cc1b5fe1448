package servecmd

import (
	"cmp"
	"fmt"
	"net/url"

	"heavymeta.art/hvym/internal/bridge/tunnler/tunnlerrelay"
	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/identity"
)

// idleTunnlerVariables are the rest of Tunnler's, without their prefix.
var idleTunnlerVariables = []string{
	"REDIS_URL", "JWT_CLOCK_SKEW", "SESSION_TIMEOUT", "CHALLENGE_TTL", "DEBUG",
	"RATE_LIMIT_WINDOW", "RATE_LIMIT_MAX_ATTEMPTS", "RATE_LIMIT_BLOCK_DURATION",
	"ACME_WEBROOT", "CERTBOT_BIN", "MAX_DOMAINS_PER_ADDRESS", "DOMAIN_VERIFICATION_EXPIRY",
}

// serveTunnlerVariables applies what Tunnler's variables imply. It comes before the parts whose flags it fills in.
func serveTunnlerVariables(s *station) servePart {
	check := func() error {
		s.assumeTunnlerAccess()
		for _, name := range idleTunnlerVariables {
			if s.app.Variable("TUNNLER_"+name) != "" {
				s.log.Info("TUNNLER_" + name + " has no effect")
			}
		}
		if err := s.assumeTunnlerEmail(); err != nil {
			return err
		}
		return s.assumeTunnlerProxy()
	}
	return servePart{check: check, open: s.checkTunnlerAddress}
}

// imply sets a flag that the user left alone.
func (s *station) imply(flag string, values ...string) error {
	if s.given(flag) {
		return nil
	}
	return command.Setting{Flag: s.cmd.Flags().Lookup(flag)}.Set(values)
}

func (s *station) assumeTunnlerAccess() {
	switch {
	case s.app.Variable(command.TunnlerSecret) == "":
	case s.key.SecretSource() != command.TunnlerSecret:
		s.log.Warn(command.TunnlerSecret + " has no effect: --key or an HVYM_ variable names the relay's key")
	case !s.given("open") && !s.given("allow") && !s.given("allow-file") && !s.switchedOn("invite-only"):
		s.policy.Open = true
		s.log.Warn(command.TunnlerSecret + " implies --open: any key may open a tunnel; restrict that with --allow")
	}
}

func (s *station) assumeTunnlerEmail() error {
	email := s.app.Variable(command.TunnlerEmail)
	if email == "" {
		return nil
	}
	if !s.switchedOn("acme") {
		s.log.Info(command.TunnlerEmail + " has no effect without --acme")
	} else if err := s.imply("acme-email", email); err != nil {
		return command.WithHint(command.Usagef("%s: %w", command.TunnlerEmail, err), "correct or unset that variable")
	}
	return nil
}

// assumeTunnlerProxy expects Tunnler's nginx in front, unless the relay ends TLS itself or is local.
func (s *station) assumeTunnlerProxy() error {
	if s.app.Variable(command.TunnlerSecret)+s.app.Variable(command.TunnlerDomain) == "" {
		return nil
	}
	public := s.options.PublicURL
	if public != nil && (!s.given("domain") || s.app.SettingSource("domain") == command.TunnlerDomain) {
		s.domain = public.Hostname()
	}
	if !s.given("domain") && public == nil {
		s.log.Warn("tunnels get hosts below localhost; for public URLs set " + command.TunnlerDomain + " to the relay's domain")
	}
	if s.switchedOn("acme") || s.given("tls-cert") || s.domain == "localhost" {
		return nil
	}
	if public == nil {
		s.options.PublicURL = &url.URL{Scheme: "https", Host: s.domain}
	}
	if !s.given("listen") {
		s.log.Info("listening on loopback only; if nginx is in another container or machine, set TUNNLER_HOST=0.0.0.0")
	}
	if !s.given("trusted-proxy") {
		s.log.Info("trusting a proxy on loopback; if nginx is in another container or machine, add --trusted-proxy with its address")
	}
	if !s.given("proxy-prefix") {
		s.log.Warn("expecting Tunnler's nginx, with proxy_pass .../proxy$request_uri; " +
			"if yours has .../proxy/$uri add --proxy-prefix /proxy/, and if it adds no prefix, --proxy-prefix none")
	}
	return cmp.Or(s.imply("trusted-proxy", "127.0.0.1", "::1"), s.imply("proxy-prefix", tunnlerrelay.ProxyPrefix))
}

func (s *station) checkTunnlerAddress() error {
	text := s.app.Variable(command.TunnlerAddress)
	if text == "" {
		return nil
	}
	stated, err := identity.ParseTypedAddress(text)
	if actual := s.options.Key.Address(); err == nil && stated != actual {
		err = fmt.Errorf("it is %s, but the relay's key has the address %s", stated, actual)
	}
	if err != nil {
		return command.WithHint(command.Usagef("%s: %w", command.TunnlerAddress, err), "set %s to the secret of that address, or unset %s", command.TunnlerSecret, command.TunnlerAddress)
	}
	return nil
}

func (s *station) switchedOn(flag string) bool {
	on, _ := s.cmd.Flags().GetBool(flag)
	return on
}
