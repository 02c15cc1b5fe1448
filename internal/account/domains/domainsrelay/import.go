package domainsrelay

import (
	"context"
	"errors"

	"heavymeta.art/hvym/internal/account/domains"
	"heavymeta.art/hvym/internal/store"
	"heavymeta.art/hvym/internal/tunnel"
)

var errUnchanged = errors.New("the claim is here already")

// Import stores registrations that an admin sends, without checking DNS. It never takes a domain from its holder.
func (r *Table) Import(ctx context.Context, registrations []domains.Registration) (outcome domains.Imported, err error) {
	if len(registrations) > domains.ImportBatch {
		return outcome, tunnel.Refuse(tunnel.CodeInvalid, "one call imports at most %d domains", domains.ImportBatch)
	}
	err = r.store.Update(ctx, func(tx store.Tx) error {
		outcome = domains.Imported{Skipped: []domains.Skipped{}}
		for _, registration := range registrations {
			err := r.adopt(tx, registration)
			switch refusal, refused := errors.AsType[*tunnel.Refusal](err); {
			case err == nil:
				outcome.Imported++
			case errors.Is(err, errUnchanged):
				outcome.Unchanged++
			case refused:
				outcome.Skipped = append(outcome.Skipped, domains.Skipped{Domain: registration.Domain, Reason: refusal.Reason})
			default:
				return err
			}
		}
		return nil
	})
	return outcome, err
}

func (r *Table) adopt(tx store.Tx, registration domains.Registration) error {
	registration, err := r.checked(registration)
	if err != nil {
		return err
	}
	registrations, err := r.registrations(tx, registration.Owner)
	if err != nil {
		return err
	}
	_, held, err := store.Load[holder](tx, routePrefix+registration.Domain)
	switch i := index(registrations, registration.Domain); {
	case err != nil:
		return err
	case i >= 0 && (registrations[i].IsVerified() || !registration.IsVerified()):
		return errUnchanged
	case held && registration.IsVerified():
		return tunnel.Refuse(tunnel.CodeConflict, "another key holds it on this relay")
	case r.hasExpired(registration):
		return tunnel.Refuse(tunnel.CodeExpired, "it was never verified, and has expired")
	case i < 0 && len(registrations) >= domains.MaxImportedPerKey:
		return tunnel.Refuse(tunnel.CodeLimit, "its key has %d domains", len(registrations))
	}
	return r.put(tx, registration)
}
