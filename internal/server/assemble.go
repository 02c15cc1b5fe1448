package server

import (
	"heavymeta.art/hvym/internal/account/domains/domainsrelay"
	"heavymeta.art/hvym/internal/server/admin"
	"heavymeta.art/hvym/internal/server/metrics"
	"heavymeta.art/hvym/internal/tunnel/manage"
	"heavymeta.art/hvym/internal/tunnel/private/privaterelay"
	"heavymeta.art/hvym/internal/tunnel/relay"
)

// assemble builds a Server from a valid Config. A new feature gets a line here. The parts
// register their clean-up with life, which runs it in the reverse order, also after a failure.
func assemble(life *lifecycle, c Config) (*Server, error) {
	// First, what the relay's core depends on.
	domain, localOnly := c.Address.domain(), !c.hasAccessRule()
	tlsConfig := newTLSConfig(c.HTTPS)
	listener, publicURL, err := listen(life, c.Address, c.HTTPS.enabled())
	if err != nil {
		return nil, err
	}
	policy, err := loadPolicy(c.Access, c.Key.Address(), localOnly)
	if err != nil {
		return nil, err
	}
	stores, err := openStores(life, c.Store, c.Fleet, c.KeyIsNew)
	if err != nil {
		return nil, err
	}
	access := newAccessControl(c.Access, c.Key.Address(), policy, stores.state)
	rules, self := access.rules, describeSelf(c, publicURL)
	members, rootKey, err := prepareFleet(life, c.Fleet, c.Key, self, stores)
	if err != nil {
		return nil, err
	}
	meter := startMeter(life, c.Traffic, stores.state)
	if err := checkNetwork(life, c.Soroban); err != nil {
		return nil, err
	}
	names := openNames(life, c.Names, c.Soroban, stores.state, c.Advice.ChainNames)
	ports, err := openPorts(life, c, stores.local)
	if err != nil {
		return nil, err
	}
	domains := domainsrelay.New(stores.state, domain, c.Resolver)

	// Then the core, and the management API that clients call over their links.
	options := relay.Options{
		Key: c.Key, Version: c.Version, Logger: life.log, Limits: c.Limits, ResumeWindow: c.ResumeWindow,
		PublicURL: publicURL, TrustedProxies: c.Address.TrustedProxies, TLS: tlsConfig,
		Access: rules, IsAdmin: rules.IsAdmin, LocalOnly: localOnly, Services: c.Access.Services,
		Meter: accountsOf(meter), Names: names.resolver, Domains: domains, Ports: ports,
		Problems: stores.problems,
	}
	var privateFleet privaterelay.Fleet
	if members != nil {
		options.Fleet, options.TCPHost, privateFleet = members, c.Address.Advertise.Hostname(), members
	}
	if c.Advice.OpenTunnel != nil {
		options.OwnPageAdvice = c.Advice.OpenTunnel(publicURL.String())
	}
	var latencies *metrics.Latencies
	if c.MetricsListen != "" {
		latencies = metrics.NewLatencies()
		options.Observer = latencies
	}
	core, api := relay.New(options), manage.NewAPI(rules, life.log)

	// Last, the features that attach to the core.
	if err := startHTTPS(life, c.HTTPS, tlsConfig, core, listener.Addr(), c.Resolver, stores.state, names.resolver, domains); err != nil {
		return nil, err
	}
	rules.OnChange(core.Recheck)
	if err := rememberOnline(life, core, stores.local); err != nil {
		return nil, err
	}
	if err := joinFleet(life, members, self, core, api); err != nil {
		return nil, err
	}
	names.addCalls(api, rules)
	if err := addSignIn(core, rootKey, names.lookup, rules); err != nil {
		return nil, err
	}
	privaterelay.Attach(core, privateFleet)
	serveManagement(core, api, members)
	admin.Calls{Relay: core, Rules: rules, Meter: meter, Fleet: members}.AddTo(api)
	if err := addInvites(core, api, stores.state, rules, rootKey); err != nil {
		return nil, err
	}
	addDomains(life, core, api, domains)
	addDelegations(life, core, api, stores.state, rules, rootKey.Address())
	addExchange(c.Exchange, core, api, stores.state)
	if err := serveMetrics(life, c.MetricsListen, core, meter, latencies); err != nil {
		return nil, err
	}
	// This follows every other part that wraps the core's handler, so that those see paths without Tunnler's prefix.
	addTunnler(life, c.Tunnler, core, c.Key, rules, domains)
	if err := startHeartbeats(life, c.Registry, c.Soroban, c.Address, c.Key, core, c.Advice.RegistryHint); err != nil {
		return nil, err
	}
	return &Server{life: life, grace: c.Grace, listener: listener, relay: core, access: access}, nil
}
