package servecmd

import (
	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/server/metrics"
)

func serveMetrics(s *station) servePart {
	var listen string
	command.ParsedFlag(s.cmd, &listen, "metrics-listen", "HOST:PORT", "", "serve /metrics and /debug/pprof/ here, to anyone who can connect", command.ParseListen)
	return servePart{attach: func() error {
		if listen == "" {
			return nil
		}
		address, err := s.serveAside("metrics-listen", listen, metrics.Handler(s.relay, s.meter))
		if err == nil {
			s.log.Info("serving metrics", "url", "http://"+address.String()+"/metrics")
		}
		return err
	}}
}
