package domainsrelay

import "heavymeta.art/hvym/internal/tunnel"

// Hosts returns the verified domains that lead to route, as far as they can be read. None is below the relay's domain.
func (r *Table) Hosts(route tunnel.Route, _ string) (hosts []string) {
	registrations, _ := r.List(route.Address)
	for _, registration := range registrations {
		if registration.IsVerified() && registration.Service == route.Service {
			hosts = append(hosts, registration.Domain)
		}
	}
	return hosts
}

// OnChange calls changed when Hosts may have a new answer.
func (r *Table) OnChange(changed func()) { r.store.Watch(routePrefix, changed) }
