package servecmd

import (
	"time"

	"heavymeta.art/hvym/internal/account/domains/domainsrelay"
	"heavymeta.art/hvym/internal/bridge/tunnler/tunnlerrelay"
)

const domainSweepInterval = time.Hour

// serveDomains must follow serveStore.
func serveDomains(s *station) servePart {
	var bearerRoutes bool
	var registry *domainsrelay.Table
	s.cmd.Flags().BoolVar(&bearerRoutes, "tunnler-domains", false, "serve Tunnler's /api/domains, where a key's bearer token can change its domains")
	open := func() error {
		registry = domainsrelay.New(s.store, s.domain, s.resolver)
		s.options.Domains = registry
		return nil
	}
	return servePart{open: open, attach: func() error {
		registry.SetRelayURL(s.relay.PublicURL())
		registry.AddTo(s.api)
		if bearerRoutes {
			tunnlerrelay.Domains{Relay: s.relay, Registry: registry, Log: s.log}.AddRoutes()
		}
		s.every(domainSweepInterval, registry.Sweep)
		return nil
	}}
}
