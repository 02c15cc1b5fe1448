package doctor

import (
	"context"
	"errors"
	"net"
	"net/url"
	"strings"
	"time"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/tunnel"
)

// tunnelHost returns the relay's domain, and a host below it that only a wildcard can cover.
func (e *relayCheck) tunnelHost() (domain, host string, ok bool) {
	public, err := url.Parse(e.seen.Info.WebSocketURL)
	if err != nil {
		return "", "", false
	}
	domain = tunnel.Hostname(public.Host)
	route := tunnel.Route{Address: identity.GenerateKey().Address(), Service: tunnel.DefaultService}
	return domain, route.Label() + "." + domain, tunnel.CheckDomain(domain) == nil
}

// dns only looks the name up: the relay chose it, so it is never dialled.
func (e *relayCheck) dns(ctx context.Context, server string) Finding {
	domain, host, ok := e.tunnelHost()
	if !ok {
		return Found("dns", Skipped, "the relay did not state its domain")
	}
	if strings.HasSuffix(host, ".localhost") {
		return Found("dns", OK, "*.%s needs no record, and works on the relay's machine only", domain)
	}
	resolver := net.DefaultResolver
	if server != "" {
		var dialer net.Dialer
		resolver = &net.Resolver{PreferGo: true}
		resolver.Dial = func(ctx context.Context, network, _ string) (net.Conn, error) {
			return dialer.DialContext(ctx, network, server)
		}
	}
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	addresses, err := resolver.LookupHost(ctx, host+".")
	lookup, _ := errors.AsType[*net.DNSError](err)
	switch {
	case err == nil:
		return Found("dns", OK, "*.%s leads to %s", domain, addresses[0])
	case e.seen.Proxy != "" && server == "":
		return Found("dns", Warning, "*.%s does not resolve here, which can be normal behind a proxy", domain).
			because(DNSBehindProxy)
	case lookup != nil && lookup.IsNotFound:
		return Found("dns", Failed, "there is no record for *.%s", domain).
			because(NoWildcardRecord)
	}
	return Found("dns", Failed, "the DNS server gave no usable answer for *.%s", domain).
		because(DNSServerUnusable)
}

func (e *relayCheck) certificate() Finding {
	const check = "certificate"
	if err, bad := e.certificateError(); bad {
		return Failure(check, err, CertificateInvalid)
	}
	leaf := e.seen.Certificate
	switch {
	case leaf == nil && e.err != nil:
		return Found(check, Skipped, "the relay did not show one")
	case leaf == nil:
		return Found(check, Skipped, "the relay's URL is not wss://")
	}
	until := leaf.NotAfter.UTC().Format(time.RFC3339)
	if time.Until(leaf.NotAfter) < leaf.NotAfter.Sub(leaf.NotBefore)/10 {
		return Found(check, Warning, "it expires soon, at %s", until).because(CertificateExpiring)
	}
	if domain, host, ok := e.tunnelHost(); ok && leaf.VerifyHostname(host) != nil {
		return Found(check, Warning, "valid until %s, but not for *.%s", until, domain).
			because(NoWildcardCertificate)
	}
	return Found(check, OK, "valid until %s", until)
}
