package server

import (
	"cmp"
	"fmt"
	"net"
	"os/exec"

	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/roster"
)

// The range of Limits.HeaderBytes.
const (
	minHeaderBytes = 1 << 10
	maxHeaderBytes = 512 << 10
)

// Validate returns the first mistake in c, as one of this package's Err values. It creates
// nothing and looks at neither keys nor paths, so a caller can use it before making those.
func (c Config) Validate() error {
	return cmp.Or(c.validateHTTPS(), c.validateAccess(), c.validateFleet(), c.validateNames(), c.validateRest())
}

func (c Config) validateHTTPS() error {
	https, public := c.HTTPS, c.Address.PublicURL
	if acme := https.ACME; acme != nil {
		if domain := c.Address.domain(); tunnel.IsLoopback(domain) {
			return fmt.Errorf("%w for %s", ErrLocalDomain, domain)
		}
		if acme.DNSHook != "" {
			if _, err := exec.LookPath(acme.DNSHook); err != nil {
				return fmt.Errorf("%w: %w", ErrDNSHook, err)
			}
		}
	}
	switch {
	case https.ACME != nil && https.Files != nil:
		return ErrHTTPSTwice
	case !https.enabled() && https.RedirectListen != "":
		return ErrRedirectWithoutHTTPS
	case https.enabled() && public != nil && public.Scheme != "https":
		return ErrPlainPublicURL
	}
	return nil
}

func (c Config) validateAccess() error {
	switch a := c.Access; {
	case a.Open && a.hasList():
		return ErrOpenWithList
	case a.Open && a.InviteOnly:
		return ErrOpenWithInvites
	case !c.hasAccessRule() && !c.isLocal():
		return ErrNoAccessRule
	}
	return nil
}

func (c Config) hasAccessRule() bool {
	return c.Access.Open || c.Access.InviteOnly || c.Access.hasList()
}

// isLocal reports whether nothing in c lets another machine reach the relay.
func (c Config) isLocal() bool {
	a := c.Address
	host, _, _ := net.SplitHostPort(a.Listen)
	proxied := len(a.TrustedProxies) > 0 || a.PublicURL != nil
	return (host == "localhost" || net.ParseIP(host).IsLoopback()) && a.Domain == "localhost" && !proxied && c.TCP.Host == ""
}

func (c Config) validateFleet() error {
	switch advertise := c.Address.Advertise; {
	case c.Fleet == nil:
	case advertise.IsZero():
		return ErrNoAdvertise
	case len(advertise.String()) > roster.MaxURL:
		return ErrLongAdvertise
	}
	return nil
}

func (c Config) validateNames() error {
	switch n := c.Names; {
	case n.Contract.IsZero():
	case c.Soroban == nil:
		return ErrNamesWithoutRPC
	case n.Policy.PerKey != 0 || len(n.Policy.Reserved) > 0:
		return ErrNamePolicyOnChain
	case n.Ages.Refresh == 0 || n.Ages.Max < n.Ages.Refresh:
		return ErrNameAges
	}
	return nil
}

func (c Config) validateRest() error {
	switch headerBytes := c.Limits.HeaderBytes; {
	case headerBytes != 0 && (headerBytes < minHeaderBytes || headerBytes > maxHeaderBytes):
		return ErrHeaderSize
	case c.Exchange.Issuer != "" && c.Exchange.Audience == "":
		return ErrIssuerOnly
	case c.Tunnler.ProxyPrefix != "" && len(c.Address.TrustedProxies) == 0:
		return ErrPrefixWithoutProxy
	case !c.Registry.Contract.IsZero() && c.Soroban == nil:
		return ErrRegistryWithoutRPC
	}
	return nil
}
