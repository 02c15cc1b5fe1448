package cli

import "heavymeta.art/hvym/internal/tunnel/private"

// servePrivate carries diallers to private services.
func servePrivate(s *station) servePart {
	return servePart{attach: func() error {
		fleet, _ := s.options.Fleet.(private.Fleet)
		private.Attach(s.relay, fleet)
		return nil
	}}
}
