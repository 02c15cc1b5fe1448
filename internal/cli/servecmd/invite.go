package servecmd

import "heavymeta.art/hvym/internal/account/invite/inviterelay"

func serveInvites(s *station) servePart {
	return servePart{attach: func() error {
		invites, err := inviterelay.New(s.store, s.rules, s.rootKey, s.options.Key.Address())
		if err == nil {
			invites.AddTo(s.relay, s.api)
		}
		return err
	}}
}
