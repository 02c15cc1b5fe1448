package names

import (
	"cmp"
	"context"
	"net/http"
	"net/url"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/manage"
)

const (
	listPath     = "/v1/names"
	namePattern  = listPath + "/{name}"
	transferPath = "/transfer"
)

// List is a key's names.
type List struct {
	Names []Record `json:"names"`
}

type claimBody struct {
	Target identity.Address `json:"target,omitzero"`
}

type transferBody struct {
	Owner identity.Address `json:"owner"`
}

// AddTo adds the registry's calls to api. roles says who may receive a name.
func (r *Registry) AddTo(api *manage.API, roles manage.Roles) {
	type bare = manage.Request[manage.None]
	manage.Handle(api, "GET "+listPath, manage.Member, func(_ context.Context, req bare) (List, error) {
		records, err := r.List(req.Caller)
		return List{records}, err
	})
	manage.Handle(api, "GET "+namePattern, manage.Member, func(_ context.Context, req bare) (Record, error) {
		record, found, err := r.Lookup(req.Path("name"))
		if err == nil && !found {
			err = unclaimed(req.Path("name"))
		}
		return record, err
	})
	manage.Handle(api, "PUT "+namePattern, manage.Member, func(ctx context.Context, req manage.Request[claimBody]) (Record, error) {
		return r.Claim(ctx, req.Caller, req.Path("name"), cmp.Or(req.Body.Target, req.Caller))
	})
	manage.Handle(api, "POST "+namePattern+transferPath, manage.Member, func(ctx context.Context, req manage.Request[transferBody]) (Record, error) {
		to := req.Body.Owner
		if to.IsZero() {
			return Record{}, tunnel.Refuse(tunnel.CodeInvalid, "a transfer needs an owner")
		}
		// A key that cannot connect could never use the name, or give it back.
		if refusal := roles.Admit(to); refusal != nil && refusal.Code == tunnel.CodeUnavailable {
			return Record{}, refusal
		} else if refusal != nil {
			return Record{}, tunnel.Refuse(tunnel.CodeForbidden, "%s is not admitted to this relay, so it cannot own a name", to)
		}
		return r.Transfer(ctx, req.Caller, req.Path("name"), to)
	})
	manage.Handle(api, "DELETE "+namePattern, manage.Member, func(ctx context.Context, req bare) (manage.None, error) {
		return manage.None{}, r.Release(ctx, req.Caller, req.Path("name"))
	})
}

// AddReadOnly adds the calls of a relay whose names are kept elsewhere. All but resolve get refusal.
func AddReadOnly(api *manage.API, resolve func(ctx context.Context, name string) (Record, error), refusal error) {
	manage.Handle(api, "GET "+namePattern, manage.Member, func(ctx context.Context, req manage.Request[manage.None]) (Record, error) {
		return resolve(ctx, req.Path("name"))
	})
	refuse[manage.None](api, "GET "+listPath, refusal)
	refuse[claimBody](api, "PUT "+namePattern, refusal)
	refuse[transferBody](api, "POST "+namePattern+transferPath, refusal)
	refuse[manage.None](api, "DELETE "+namePattern, refusal)
}

func refuse[In any](api *manage.API, pattern string, refusal error) {
	manage.Handle(api, pattern, manage.Member, func(context.Context, manage.Request[In]) (manage.None, error) {
		return manage.None{}, refusal
	})
}

// A Client uses a relay's registry, as the key of its link.
type Client struct{ Link manage.Link }

func pathOf(name string) string { return listPath + "/" + url.PathEscape(name) }

// Claim takes name, or changes its target. A zero target means the caller.
func (c Client) Claim(ctx context.Context, name string, target identity.Address) (Record, error) {
	return manage.Call[Record](ctx, c.Link, http.MethodPut, pathOf(name), claimBody{target})
}

// Resolve returns the record of name.
func (c Client) Resolve(ctx context.Context, name string) (Record, error) {
	return manage.Call[Record](ctx, c.Link, http.MethodGet, pathOf(name), nil)
}

// Transfer gives name away.
func (c Client) Transfer(ctx context.Context, name string, to identity.Address) (Record, error) {
	return manage.Call[Record](ctx, c.Link, http.MethodPost, pathOf(name)+transferPath, transferBody{to})
}

// List returns the caller's names.
func (c Client) List(ctx context.Context) (List, error) {
	return manage.Call[List](ctx, c.Link, http.MethodGet, listPath, nil)
}

// Release frees name.
func (c Client) Release(ctx context.Context, name string) error {
	_, err := manage.Call[manage.None](ctx, c.Link, http.MethodDelete, pathOf(name), nil)
	return err
}
