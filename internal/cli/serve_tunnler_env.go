package cli

import (
	"cmp"
	"encoding/json"
	"fmt"
	"net"
	"net/url"
	"strings"

	"heavymeta.art/hvym/internal/bridge/tunnler"
	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/text/textin"
)

const (
	tunnlerSecret  = "TUNNLER_SERVER_SECRET" //nolint:gosec // the name of a variable
	tunnlerAddress = "TUNNLER_SERVER_ADDRESS"
	tunnlerDomain  = "TUNNLER_DOMAIN"
	tunnlerEmail   = "TUNNLER_ACME_EMAIL"
)

// idleTunnlerVariables are the rest of Tunnler's, without their prefix.
var idleTunnlerVariables = []string{
	"REDIS_URL", "JWT_CLOCK_SKEW", "SESSION_TIMEOUT", "CHALLENGE_TTL", "DEBUG",
	"RATE_LIMIT_WINDOW", "RATE_LIMIT_MAX_ATTEMPTS", "RATE_LIMIT_BLOCK_DURATION",
	"ACME_WEBROOT", "CERTBOT_BIN", "MAX_DOMAINS_PER_ADDRESS", "DOMAIN_VERIFICATION_EXPIRY",
}

func (a *app) variable(name string) string { return textin.Value(a.getenv(name)) }

// lookupTunnler finds a setting in Tunnler's variables. source is "" if they do not give it.
func (a *app) lookupTunnler(name string) (values []string, source string) {
	switch name {
	case "serve.listen":
		host, port := a.variable("TUNNLER_HOST"), a.variable("TUNNLER_PORT")
		if host+port == "" {
			return nil, ""
		}
		return []string{net.JoinHostPort(cmp.Or(strings.Trim(host, "[]"), "127.0.0.1"), cmp.Or(port, "8000"))}, "TUNNLER_HOST or TUNNLER_PORT"
	case "serve.domain":
		source = tunnlerDomain
	case "serve.log-level":
		source = "TUNNLER_LOG_LEVEL"
	case "serve.allow-service":
		source = "TUNNLER_ALLOWED_SERVICES"
		// Anything but a list of names goes on as text. So "[]" is refused, and does not come to mean "any".
		if text := a.variable(source); text != "" {
			if json.Unmarshal([]byte(text), &values) != nil || len(values) == 0 {
				values = splitList(text)
			}
			return values, source
		}
	}
	if source == "" || a.variable(source) == "" {
		return nil, ""
	}
	return []string{a.variable(source)}, source
}

// serveTunnlerVariables applies what Tunnler's variables imply. It comes before the parts whose flags it fills in.
func serveTunnlerVariables(s *station) servePart {
	check := func() error {
		s.assumeTunnlerAccess()
		for _, name := range idleTunnlerVariables {
			if s.app.variable("TUNNLER_"+name) != "" {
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
	return setting{flag: s.cmd.Flags().Lookup(flag)}.set(values)
}

func (s *station) assumeTunnlerAccess() {
	switch {
	case s.app.variable(tunnlerSecret) == "":
	case s.key.secretSource() != tunnlerSecret:
		s.log.Warn(tunnlerSecret + " has no effect: --key or an HVYM_ variable names the relay's key")
	case !s.given("open") && !s.given("allow") && !s.given("allow-file") && !s.switchedOn("invite-only"):
		s.policy.Open = true
		s.log.Warn(tunnlerSecret + " implies --open: any key may open a tunnel; restrict that with --allow")
	}
}

func (s *station) assumeTunnlerEmail() error {
	email := s.app.variable(tunnlerEmail)
	if email == "" {
		return nil
	}
	if !s.switchedOn("acme") {
		s.log.Info(tunnlerEmail + " has no effect without --acme")
	} else if err := s.imply("acme-email", email); err != nil {
		return withHint(usagef("%s: %w", tunnlerEmail, err), "correct or unset that variable")
	}
	return nil
}

// assumeTunnlerProxy expects Tunnler's nginx in front, unless the relay ends TLS itself or is local.
func (s *station) assumeTunnlerProxy() error {
	if s.app.variable(tunnlerSecret)+s.app.variable(tunnlerDomain) == "" {
		return nil
	}
	public := s.options.PublicURL
	if public != nil && (!s.given("domain") || s.app.settingSource("domain") == tunnlerDomain) {
		s.domain = public.Hostname()
	}
	if !s.given("domain") && public == nil {
		s.log.Warn("tunnels get hosts below localhost; for public URLs set " + tunnlerDomain + " to the relay's domain")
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
	return cmp.Or(s.imply("trusted-proxy", "127.0.0.1", "::1"), s.imply("proxy-prefix", tunnler.ProxyPrefix))
}

func (s *station) checkTunnlerAddress() error {
	text := s.app.variable(tunnlerAddress)
	if text == "" {
		return nil
	}
	stated, err := identity.ParseTypedAddress(text)
	if actual := s.options.Key.Address(); err == nil && stated != actual {
		err = fmt.Errorf("it is %s, but the relay's key has the address %s", stated, actual)
	}
	if err != nil {
		return withHint(usagef("%s: %w", tunnlerAddress, err), "set %s to the secret of that address, or unset %s", tunnlerSecret, tunnlerAddress)
	}
	return nil
}

func (s *station) switchedOn(flag string) bool {
	on, _ := s.cmd.Flags().GetBool(flag)
	return on
}
