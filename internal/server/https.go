package server

import (
	"context"
	"crypto/tls"
	"net"
	"net/http"
	"strings"
	"time"

	"heavymeta.art/hvym/internal/server/certs"
	"heavymeta.art/hvym/internal/store"
	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/relay"
)

const (
	// reloadInterval is how often certificate files are checked for a change.
	reloadInterval = time.Second
	// renewalInterval is how often ACME certificates are checked for being due.
	renewalInterval = time.Minute
)

// newTLSConfig returns nil for plain HTTP. It has no certificates until startHTTPS,
// because ACME needs the relay's core to tell which hosts may have one.
func newTLSConfig(c HTTPSConfig) *tls.Config {
	if !c.enabled() {
		return nil
	}
	return &tls.Config{MinVersion: tls.VersionTLS12, NextProtos: []string{"h2", "http/1.1"}}
}

// startHTTPS gives tlsConfig its certificates, keeps them fresh, and serves the redirect from plain HTTP.
// hostSources are the relay's names and domains, for warnMissingCertificates.
func startHTTPS(life *lifecycle, c HTTPSConfig, tlsConfig *tls.Config, core *relay.Relay, httpsAddr net.Addr, resolver string, state store.Store, hostSources ...any) (err error) {
	plain := redirectToHTTPS(core)
	// ACME's handler needs the address of its own listener, so early requests wait for it.
	ready := make(chan struct{})
	defer close(ready)
	var httpAddr net.Addr
	if c.RedirectListen != "" {
		httpAddr, err = serveOnSidePort(life, core, RedirectListener, c.RedirectListen, http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
			<-ready
			plain.ServeHTTP(w, req)
		}))
		if err != nil {
			return err
		}
	}
	switch acme := c.ACME; {
	case acme != nil:
		manager := certs.NewACME(certs.Options{
			Directory: acme.Directory, Email: acme.Email, Roots: acme.Roots,
			ExternalAccount: acme.ExternalAccount, DNSHook: acme.DNSHook, Budget: acme.Budget,
			Domain: core.PublicURL().Hostname(), Resolver: resolver, HTTP: httpAddr, HTTPS: httpsAddr,
			Permit: permitCertificate(life.ctx, core), Store: state, Logger: life.log, Hint: life.hint,
		})
		life.onClose(manager.Close)
		tlsConfig.GetCertificate = manager.GetCertificate
		tlsConfig.NextProtos = append(tlsConfig.NextProtos, certs.ChallengeProtocol)
		warnMissingCertificates(core, manager, hostSources)
		life.nowAndEvery(renewalInterval, manager.Maintain)
		plain = manager.Challenges(plain)
	case c.Files != nil:
		tlsConfig.GetCertificate = c.Files.GetCertificate
		life.every(reloadInterval, func(context.Context) error {
			changed, err := c.Files.Reload()
			if changed {
				life.log.Info("the certificate was reloaded")
			}
			return err
		})
	}
	return nil
}

// permitCertificate allows an order for the relay's own host, and for a host whose tunnel is online.
func permitCertificate(ctx context.Context, core *relay.Relay) func(host string) (label string, ok bool) {
	own := core.Address().String() + "." + core.PublicURL().Hostname()
	return func(host string) (string, bool) {
		if strings.EqualFold(host, own) {
			return "", true
		}
		return core.Online(ctx, host)
	}
}

// A hostLister can list the further hosts of a route. Names on chain cannot be listed.
type hostLister interface {
	Hosts(route tunnel.Route, relayDomain string) []string
	OnChange(changed func())
}

// warnMissingCertificates tells clients which of their hosts lack a certificate. It asks each source that is a hostLister.
func warnMissingCertificates(core *relay.Relay, manager *certs.ACME, sources []any) {
	var listers []hostLister
	for _, source := range sources {
		if lister, ok := source.(hostLister); ok {
			listers = append(listers, lister)
			lister.OnChange(manager.Recheck)
		}
	}
	aliases := func(route tunnel.Route) (hosts []string) {
		for _, lister := range listers {
			hosts = append(hosts, lister.Hosts(route, core.PublicURL().Hostname())...)
		}
		return hosts
	}
	core.HandleWarnings(func(route tunnel.Route) map[string]string { return manager.Warnings(route, aliases) })
	manager.Watch(core.RefreshWarnings)
}

// redirectToHTTPS redirects only for the relay's own hosts, so that it is no open redirect.
func redirectToHTTPS(core *relay.Relay) http.Handler {
	domain, port := core.PublicURL().Hostname(), core.PublicURL().Port()
	return http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		host, target := tunnel.Hostname(req.Host), req.URL.RequestURI()
		label, below := strings.CutSuffix(host, "."+domain)
		ours := host == domain || below && !strings.Contains(label, ".")
		if !ours {
			_, ours = core.Online(req.Context(), host)
		}
		if !ours || tunnel.CheckDomain(host) != nil || !strings.HasPrefix(target, "/") {
			http.Error(w, "This relay does not serve that host.", http.StatusNotFound)
			return
		}
		if port != "" {
			host = net.JoinHostPort(host, port)
		}
		w.Header().Set("Location", "https://"+host+target)
		w.WriteHeader(http.StatusPermanentRedirect)
	})
}
