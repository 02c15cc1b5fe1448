package namesrelay

import (
	"cmp"
	"context"

	"heavymeta.art/hvym/internal/account/names"
	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/manage"
)

// AddTo adds the management calls for names to api. roles says who may receive a name.
func (r *Table) AddTo(api *manage.API, roles manage.Roles) {
	type bare = manage.Request[manage.None]
	manage.Handle(api, "GET "+names.Path, manage.Member, func(_ context.Context, req bare) (names.List, error) {
		records, err := r.List(req.Caller)
		return names.List{Names: records}, err
	})
	manage.Handle(api, "GET "+names.NamePattern, manage.Member, func(_ context.Context, req bare) (names.Record, error) {
		record, found, err := r.Lookup(req.Path("name"))
		if err == nil && !found {
			err = unclaimed(req.Path("name"))
		}
		return record, err
	})
	manage.Handle(api, "PUT "+names.NamePattern, manage.Member, func(ctx context.Context, req manage.Request[names.ClaimRequest]) (names.Record, error) {
		return r.Claim(ctx, req.Caller, req.Path("name"), cmp.Or(req.Body.Target, req.Caller))
	})
	manage.Handle(api, "POST "+names.NamePattern+names.TransferSuffix, manage.Member, func(ctx context.Context, req manage.Request[names.TransferRequest]) (names.Record, error) {
		to := req.Body.Owner
		if to.IsZero() {
			return names.Record{}, tunnel.Refuse(tunnel.CodeInvalid, "a transfer needs an owner")
		}
		// A key that cannot connect could never use the name, or give it back.
		if refusal := roles.Admit(to); refusal != nil && refusal.Code == tunnel.CodeUnavailable {
			return names.Record{}, refusal
		} else if refusal != nil {
			return names.Record{}, tunnel.Refuse(tunnel.CodeForbidden, "%s is not admitted to this relay, so it cannot own a name", to)
		}
		return r.Transfer(ctx, req.Caller, req.Path("name"), to)
	})
	manage.Handle(api, "DELETE "+names.NamePattern, manage.Member, func(ctx context.Context, req bare) (manage.None, error) {
		return manage.None{}, r.Release(ctx, req.Caller, req.Path("name"))
	})
}

// AddReadOnly adds the calls of a relay whose names are kept elsewhere. All but resolve get refusal.
func AddReadOnly(api *manage.API, resolve func(ctx context.Context, name string) (names.Record, error), refusal error) {
	manage.Handle(api, "GET "+names.NamePattern, manage.Member, func(ctx context.Context, req manage.Request[manage.None]) (names.Record, error) {
		return resolve(ctx, req.Path("name"))
	})
	refuse[manage.None](api, "GET "+names.Path, refusal)
	refuse[names.ClaimRequest](api, "PUT "+names.NamePattern, refusal)
	refuse[names.TransferRequest](api, "POST "+names.NamePattern+names.TransferSuffix, refusal)
	refuse[manage.None](api, "DELETE "+names.NamePattern, refusal)
}

func refuse[In any](api *manage.API, pattern string, refusal error) {
	manage.Handle(api, pattern, manage.Member, func(context.Context, manage.Request[In]) (manage.None, error) {
		return manage.None{}, refusal
	})
}
