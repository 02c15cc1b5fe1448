package servecmd

import (
	"time"

	"heavymeta.art/hvym/internal/bridge/sbo/authority"
)

func serveSignIn(s *station) servePart {
	return servePart{attach: func() error {
		key, err := authority.DeriveKey(s.rootKey)
		if err != nil {
			return err
		}
		domain := &authority.Authority{
			Domain: s.domain, URL: s.relay.PublicURL().Scheme + "://" + s.relay.PublicURL().Host,
			Key: key, Lookup: s.lookupName, Admit: s.rules.Admit, Now: time.Now,
		}
		for pattern, handler := range domain.Routes(s.relay) {
			s.relay.Handle(pattern, handler)
		}
		return nil
	}}
}
