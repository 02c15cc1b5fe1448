package namesrelay

import "heavymeta.art/hvym/internal/tunnel"

// Hosts returns the hosts at which the names that route's key owns lead to route, as far as they can be read.
func (r *Table) Hosts(route tunnel.Route, relayDomain string) (hosts []string) {
	records, _ := r.List(route.Address)
	for _, record := range records {
		label := record.Name
		if route.Service != tunnel.DefaultService {
			label += "--" + route.Service
		}
		if host := label + "." + relayDomain; record.Target == route.Address && tunnel.CheckDomain(host) == nil {
			hosts = append(hosts, host)
		}
	}
	return hosts
}

// OnChange calls changed when Hosts may have a new answer.
func (r *Table) OnChange(changed func()) { r.store.Watch(recordPrefix, changed) }
