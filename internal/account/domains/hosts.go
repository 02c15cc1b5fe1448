package domains

import "heavymeta.art/hvym/internal/tunnel"

// Hosts returns the verified domains that lead to route, as far as they can be read. None is below the relay's domain.
func (r *Registry) Hosts(route tunnel.Route, _ string) (hosts []string) {
	claims, _ := r.List(route.Address)
	for _, claim := range claims {
		if claim.IsVerified() && claim.Service == route.Service {
			hosts = append(hosts, claim.Domain)
		}
	}
	return hosts
}

// OnChange calls changed when Hosts may have a new answer.
func (r *Registry) OnChange(changed func()) { r.store.Watch(routePrefix, changed) }
