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

// applyTunnlerVariables applies what Tunnler's variables imply. It comes before the steps whose flags it fills in.
func (o *options) applyTunnlerVariables() error {
	o.assumeTunnlerAccess()
	for _, name := range idleTunnlerVariables {
		if o.app.Variable("TUNNLER_"+name) != "" {
			o.config.Log.Info("TUNNLER_" + name + " has no effect")
		}
	}
	if err := o.assumeTunnlerEmail(); err != nil {
		return err
	}
	return o.assumeTunnlerProxy()
}

// imply sets a flag that the user left alone.
func (o *options) imply(flag string, values ...string) error {
	if o.given(flag) {
		return nil
	}
	return command.Setting{Flag: o.cmd.Flags().Lookup(flag)}.Set(values)
}

func (o *options) assumeTunnlerAccess() {
	switch {
	case o.app.Variable(command.TunnlerSecret) == "":
	case o.key.SecretSource() != command.TunnlerSecret:
		o.config.Log.Warn(command.TunnlerSecret + " has no effect: --key or an HVYM_ variable names the relay's key")
	case !o.given("open") && !o.given("allow") && !o.given("allow-file") && !o.switchedOn("invite-only"):
		o.config.Access.Open = true
		o.config.Log.Warn(command.TunnlerSecret + " implies --open: any key may open a tunnel; restrict that with --allow")
	}
}

func (o *options) assumeTunnlerEmail() error {
	email := o.app.Variable(command.TunnlerEmail)
	if email == "" {
		return nil
	}
	if !o.switchedOn("acme") {
		o.config.Log.Info(command.TunnlerEmail + " has no effect without --acme")
	} else if err := o.imply("acme-email", email); err != nil {
		return command.WithHint(command.Usagef("%s: %w", command.TunnlerEmail, err), "correct or unset that variable")
	}
	return nil
}

// assumeTunnlerProxy expects Tunnler's nginx in front, unless the relay ends TLS itself or is local.
func (o *options) assumeTunnlerProxy() error {
	if o.app.Variable(command.TunnlerSecret)+o.app.Variable(command.TunnlerDomain) == "" {
		return nil
	}
	public := o.config.Address.PublicURL
	if public != nil && (!o.given("domain") || o.app.SettingSource("domain") == command.TunnlerDomain) {
		o.config.Address.Domain = public.Hostname()
	}
	if !o.given("domain") && public == nil {
		o.config.Log.Warn("tunnels get hosts below localhost; for public URLs set " + command.TunnlerDomain + " to the relay's domain")
	}
	if o.switchedOn("acme") || o.given("tls-cert") || o.config.Address.Domain == "localhost" {
		return nil
	}
	if public == nil {
		o.config.Address.PublicURL = &url.URL{Scheme: "https", Host: o.config.Address.Domain}
	}
	if !o.given("listen") {
		o.config.Log.Info("listening on loopback only; if nginx is in another container or machine, set TUNNLER_HOST=0.0.0.0")
	}
	if !o.given("trusted-proxy") {
		o.config.Log.Info("trusting a proxy on loopback; if nginx is in another container or machine, add --trusted-proxy with its address")
	}
	if !o.given("proxy-prefix") {
		o.config.Log.Warn("expecting Tunnler's nginx, with proxy_pass .../proxy$request_uri; " +
			"if yours has .../proxy/$uri add --proxy-prefix /proxy/, and if it adds no prefix, --proxy-prefix none")
	}
	return cmp.Or(o.imply("trusted-proxy", "127.0.0.1", "::1"), o.imply("proxy-prefix", tunnlerrelay.ProxyPrefix))
}

func (o *options) checkTunnlerAddress() error {
	text := o.app.Variable(command.TunnlerAddress)
	if text == "" {
		return nil
	}
	stated, err := identity.ParseTypedAddress(text)
	if actual := o.config.Key.Address(); err == nil && stated != actual {
		err = fmt.Errorf("it is %s, but the relay's key has the address %s", stated, actual)
	}
	if err != nil {
		return command.WithHint(command.Usagef("%s: %w", command.TunnlerAddress, err), "set %s to the secret of that address, or unset %s", command.TunnlerSecret, command.TunnlerAddress)
	}
	return nil
}

func (o *options) switchedOn(flag string) bool {
	on, _ := o.cmd.Flags().GetBool(flag)
	return on
}
