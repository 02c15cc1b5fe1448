package domains

import (
	"context"
	"errors"

	"heavymeta.art/hvym/internal/store"
	"heavymeta.art/hvym/internal/tunnel"
)

const (
	// ImportBatch is the most claims in one import, and fits a management call.
	ImportBatch = 100
	// maxImportedPerKey is above maxPerKey because another relay's limit may have been.
	maxImportedPerKey = 100
)

// Imported is the outcome of an import.
type Imported struct {
	Imported  int       `json:"imported"`
	Unchanged int       `json:"unchanged"`
	Skipped   []Skipped `json:"skipped"`
}

// Skipped says why a domain was not imported.
type Skipped struct {
	Domain string `json:"domain"`
	Reason string `json:"reason"`
}

var errUnchanged = errors.New("the claim is here already")

// Import takes claims on an admin's word, verified or not. It never takes a domain from its holder.
func (r *Registry) Import(ctx context.Context, claims []Claim) (outcome Imported, err error) {
	if len(claims) > ImportBatch {
		return outcome, tunnel.Refuse(tunnel.CodeInvalid, "one call imports at most %d domains", ImportBatch)
	}
	err = r.store.Update(ctx, func(tx store.Tx) error {
		outcome = Imported{Skipped: []Skipped{}}
		for _, claim := range claims {
			err := r.adopt(tx, claim)
			switch refusal, refused := errors.AsType[*tunnel.Refusal](err); {
			case err == nil:
				outcome.Imported++
			case errors.Is(err, errUnchanged):
				outcome.Unchanged++
			case refused:
				outcome.Skipped = append(outcome.Skipped, Skipped{claim.Domain, refusal.Reason})
			default:
				return err
			}
		}
		return nil
	})
	return outcome, err
}

func (r *Registry) adopt(tx store.Tx, claim Claim) error {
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
	case i < 0 && len(claims) >= maxImportedPerKey:
		return tunnel.Refuse(tunnel.CodeLimit, "its key has %d domains", len(claims))
	}
	return r.put(tx, claim)
}
