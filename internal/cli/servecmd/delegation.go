package servecmd

import (
	"context"
	"time"

	"heavymeta.art/hvym/internal/account/delegation/delegationrelay"
	"heavymeta.art/hvym/internal/identity"
)

func serveDelegation(s *station) servePart {
	return servePart{attach: func() error {
		registry := delegationrelay.Verifier{
			Store:     s.store,
			Audiences: []identity.Address{s.options.Key.Address(), s.rootKey.Address()},
			Admit:     s.rules.Admit,
		}
		registry.Attach(s.relay)
		registry.AddTo(s.api)
		// At once too, since a relay may never run for an hour.
		s.repeat(0, time.Hour, func(ctx context.Context) error { return registry.Prune(ctx, time.Now()) })
		return nil
	}}
}
