package servecmd

import "heavymeta.art/hvym/internal/bridge/tunnler/tunnlerrelay"

// serveTunnler admits the clients of the Python relay, such as Metavinci.
func serveTunnler(s *station) servePart {
	var refuse bool
	s.cmd.Flags().BoolVar(&refuse, "no-tunnler", false, "refuse clients that speak the older Tunnler protocol")
	return servePart{attach: func() error {
		if !refuse {
			tunnlerrelay.AcceptClients(s.relay, s.options.Key, s.log)
		}
		return nil
	}}
}
