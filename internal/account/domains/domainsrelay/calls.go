package domainsrelay

import (
	"context"
	"net"

	"heavymeta.art/hvym/internal/account/domains"
	"heavymeta.art/hvym/internal/tunnel/manage"
)

// AddTo adds the management calls for domains to api.
func (r *Table) AddTo(api *manage.API) {
	const one = domains.Path + "/{domain}"
	type bare = manage.Request[manage.None]
	manage.Handle(api, "GET "+domains.Path, manage.Member, r.listing)
	manage.Handle(api, "PUT "+one, manage.Member, func(ctx context.Context, req manage.Request[domains.Request]) (domains.Status, error) {
		return r.status(r.Add(ctx, req.Caller, req.Path("domain"), req.Body))
	})
	manage.Handle(api, "POST "+one+domains.VerifySuffix, manage.Member, func(ctx context.Context, req bare) (domains.Status, error) {
		return r.status(r.Verify(ctx, req.Caller, req.Path("domain")))
	})
	manage.Handle(api, "DELETE "+one, manage.Member, func(ctx context.Context, req bare) (domains.Status, error) {
		return r.status(r.Remove(ctx, req.Caller, req.Path("domain")))
	})
	manage.Handle(api, "POST "+domains.ImportPath, manage.Admin, func(ctx context.Context, req manage.Request[domains.Batch]) (domains.Imported, error) {
		return r.Import(ctx, req.Body.Domains)
	})
}

func (r *Table) listing(_ context.Context, req manage.Request[manage.None]) (domains.Listing, error) {
	registrations, err := r.List(req.Caller)
	list := domains.Listing{Domains: []domains.Status{}}
	for _, registration := range registrations {
		list.Domains = append(list.Domains, r.describe(registration))
	}
	return list, err
}

func (r *Table) status(c domains.Registration, err error) (domains.Status, error) {
	if err != nil {
		return domains.Status{}, err
	}
	return r.describe(c), nil
}

func (r *Table) describe(c domains.Registration) domains.Status {
	host := c.Domain
	if port := r.relayURL.Port(); port != "" {
		host = net.JoinHostPort(host, port)
	}
	s := domains.Status{
		Domain: c.Domain, Owner: c.Owner, Request: c.Request, State: "verified", URL: r.relayURL.Scheme + "://" + host,
		Record: r.Proof(c), Created: c.Created, Verified: c.Verified,
	}
	if !c.IsVerified() {
		s.State, s.Expires = "pending", expiry(c)
	}
	return s
}
