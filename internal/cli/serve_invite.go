package cli

import "heavymeta.art/hvym/internal/account/invite"

func serveInvites(s *station) servePart {
	return servePart{attach: func() error {
		invites, err := invite.New(s.store, s.rules, s.rootKey, s.options.Key.Address())
		if err == nil {
			invites.AddTo(s.relay, s.api)
		}
		return err
	}}
}
