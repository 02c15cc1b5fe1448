package servecmd

import "heavymeta.art/hvym/internal/tunnel/private/privaterelay"

// servePrivate carries diallers to private services.
func servePrivate(s *station) servePart {
	return servePart{attach: func() error {
		fleet, _ := s.options.Fleet.(privaterelay.Fleet)
		privaterelay.Attach(s.relay, fleet)
		return nil
	}}
}
