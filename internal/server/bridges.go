package server

import (
	"cmp"
	"time"

	"heavymeta.art/hvym/internal/account/domains/domainsrelay"
	"heavymeta.art/hvym/internal/bridge/openziti"
	"heavymeta.art/hvym/internal/bridge/sbo/authority"
	"heavymeta.art/hvym/internal/bridge/tunnler/tunnlerrelay"
	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/server/access"
	"heavymeta.art/hvym/internal/store"
	"heavymeta.art/hvym/internal/tunnel/manage"
	"heavymeta.art/hvym/internal/tunnel/relay"
)

// addSignIn lets the owner of a name sign in with it through SBO.
func addSignIn(core *relay.Relay, rootKey identity.Key, lookup nameLookup, rules *access.Rules) error {
	key, err := authority.DeriveKey(rootKey)
	if err != nil {
		return err
	}
	public := core.PublicURL()
	signIn := &authority.Authority{
		Domain: public.Hostname(), URL: public.Scheme + "://" + public.Host,
		Key: key, Lookup: lookup, Admit: rules.Admit, Now: time.Now,
	}
	for pattern, handler := range signIn.Routes(core) {
		core.Handle(pattern, handler)
	}
	return nil
}

// addExchange gives admitted keys tokens that OpenZiti accepts, if c has an audience.
func addExchange(c ExchangeConfig, core *relay.Relay, api *manage.API, state store.Store) {
	if c.Audience == "" {
		return
	}
	signer := openziti.Signer{Store: state, Issuer: cmp.Or(c.Issuer, core.PublicURL().String()), Audience: c.Audience}
	signer.AddTo(api)
	core.Handle("GET "+openziti.KeysPath, signer)
}

// addTunnler serves the clients and the HTTP routes of Tunnler, the older Python relay.
func addTunnler(life *lifecycle, c TunnlerConfig, core *relay.Relay, key identity.Key, rules *access.Rules, domains *domainsrelay.Table) {
	if !c.RefuseClients {
		tunnlerrelay.AcceptClients(core, key, life.log)
	}
	if c.DomainRoutes {
		tunnlerrelay.Domains{Relay: core, Table: domains, Log: life.log}.AddRoutes()
	}
	tunnlerrelay.AddIdentityRoutes(core)
	tunnlerrelay.Lists{Relay: core, IsAdmin: rules.IsAdmin, Public: c.PublicStats}.AddRoutes()
	if c.ProxyPrefix != "" {
		tunnlerrelay.StripProxyPrefix(core, c.ProxyPrefix, life.log, life.hint)
	}
}
