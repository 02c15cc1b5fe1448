package domains

import (
	"context"
	"net"
	"time"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/tunnel/manage"
)

// The paths of the management calls. A slash and a domain may follow Path, and then VerifySuffix.
const (
	Path         = "/v1/domains"
	VerifySuffix = "/verify"
	ImportPath   = Path + "/import"
)

// A Status is a claim as its owner sees it.
type Status struct {
	Domain string           `json:"domain"`
	Owner  identity.Address `json:"owner"`
	Wish
	State    string    `json:"state"` // pending or verified
	URL      string    `json:"url"`
	Record   Record    `json:"record"`
	Created  time.Time `json:"created_at"`
	Verified time.Time `json:"verified_at,omitzero"`
	Lapses   time.Time `json:"expires_at,omitzero"` // while it is pending
}

// Listing is the reply to Path.
type Listing struct {
	Domains []Status `json:"domains"`
}

// Batch is the body of ImportPath.
type Batch struct {
	Domains []Claim `json:"domains"`
}

// AddTo adds the registry's calls to api.
func (r *Registry) AddTo(api *manage.API) {
	const one = Path + "/{domain}"
	type bare = manage.Request[manage.None]
	manage.Handle(api, "GET "+Path, manage.Member, r.listing)
	manage.Handle(api, "PUT "+one, manage.Member, func(ctx context.Context, req manage.Request[Wish]) (Status, error) {
		return r.status(r.Add(ctx, req.Caller, req.Path("domain"), req.Body))
	})
	manage.Handle(api, "POST "+one+VerifySuffix, manage.Member, func(ctx context.Context, req bare) (Status, error) {
		return r.status(r.Verify(ctx, req.Caller, req.Path("domain")))
	})
	manage.Handle(api, "DELETE "+one, manage.Member, func(ctx context.Context, req bare) (Status, error) {
		return r.status(r.Remove(ctx, req.Caller, req.Path("domain")))
	})
	manage.Handle(api, "POST "+ImportPath, manage.Admin, func(ctx context.Context, req manage.Request[Batch]) (Imported, error) {
		return r.Import(ctx, req.Body.Domains)
	})
}

func (r *Registry) listing(_ context.Context, req manage.Request[manage.None]) (Listing, error) {
	claims, err := r.List(req.Caller)
	list := Listing{Domains: []Status{}}
	for _, claim := range claims {
		list.Domains = append(list.Domains, r.describe(claim))
	}
	return list, err
}

func (r *Registry) status(c Claim, err error) (Status, error) {
	if err != nil {
		return Status{}, err
	}
	return r.describe(c), nil
}

func (r *Registry) describe(c Claim) Status {
	host := c.Domain
	if port := r.relayURL.Port(); port != "" {
		host = net.JoinHostPort(host, port)
	}
	s := Status{
		Domain: c.Domain, Owner: c.Owner, Wish: c.Wish, State: "verified", URL: r.relayURL.Scheme + "://" + host,
		Record: r.Proof(c), Created: c.Created, Verified: c.Verified,
	}
	if !c.IsVerified() {
		s.State, s.Lapses = "pending", c.lapses()
	}
	return s
}
