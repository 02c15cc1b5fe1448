package servecmd

import (
	"heavymeta.art/hvym/internal/server/certs"
	"heavymeta.art/hvym/internal/tunnel"
)

// A hostRegistry can list the further hosts of a route. Names on chain cannot be listed.
type hostRegistry interface {
	Hosts(route tunnel.Route, relayDomain string) []string
	OnChange(changed func())
}

// warnClients tells clients of their hosts that lack a certificate.
func (h *httpsPart) warnClients(manager *certs.ACME) {
	var registries []hostRegistry
	for _, source := range []any{h.options.Names, h.options.Domains} {
		if registry, ok := source.(hostRegistry); ok {
			registries = append(registries, registry)
			registry.OnChange(manager.Recheck)
		}
	}
	aliases := func(route tunnel.Route) (hosts []string) {
		for _, registry := range registries {
			hosts = append(hosts, registry.Hosts(route, h.domain)...)
		}
		return hosts
	}
	h.relay.HandleWarnings(func(route tunnel.Route) map[string]string { return manager.Warnings(route, aliases) })
	manager.Watch(h.relay.RefreshWarnings)
}
