package domainsrelay

import (
	"context"
	"errors"

	"heavymeta.art/hvym/internal/account/domains"
	"heavymeta.art/hvym/internal/store"
	"heavymeta.art/hvym/internal/tunnel"
)

var errUnchanged = errors.New("the claim is here already")

// Import takes claims on an admin's word, verified or not. It never takes a domain from its holder.
func (r *Table) Import(ctx context.Context, claims []domains.Registration) (outcome domains.Imported, err error) {
	if len(claims) > domains.ImportBatch {
		return outcome, tunnel.Refuse(tunnel.CodeInvalid, "one call imports at most %d domains", domains.ImportBatch)
	}
	err = r.store.Update(ctx, func(tx store.Tx) error {
		outcome = domains.Imported{Skipped: []domains.Skipped{}}
		for _, claim := range claims {
			err := r.adopt(tx, claim)
			switch refusal, refused := errors.AsType[*tunnel.Refusal](err); {
			case err == nil:
				outcome.Imported++
			case errors.Is(err, errUnchanged):
				outcome.Unchanged++
			case refused:
				outcome.Skipped = append(outcome.Skipped, domains.Skipped{Domain: claim.Domain, Reason: refusal.Reason})
			default:
				return err
			}
		}
		return nil
	})
	return outcome, err
}

func (r *Table) adopt(tx store.Tx, claim domains.Registration) error {
	claim, err := r.checked(claim)
	if err != nil {
		return err
	}
	claims, err := r.claims(tx, claim.Owner)
	if err != nil {
		return err
	}
	_, held, err := store.Load[holder](tx, routePrefix+claim.Domain)
	switch i := index(claims, claim.Domain); {
	case err != nil:
		return err
	case i >= 0 && (claims[i].IsVerified() || !claim.IsVerified()):
		return errUnchanged
	case held && claim.IsVerified():
		return tunnel.Refuse(tunnel.CodeConflict, "another key holds it on this relay")
	case r.hasLapsed(claim):
		return tunnel.Refuse(tunnel.CodeExpired, "it was never verified, and has lapsed")
	case i < 0 && len(claims) >= domains.MaxImportedPerKey:
		return tunnel.Refuse(tunnel.CodeLimit, "its key has %d domains", len(claims))
	}
	return r.put(tx, claim)
}
