package servecmd

import (
	"context"
	"errors"
	"time"

	"heavymeta.art/hvym/internal/cli/relayflags"
	"heavymeta.art/hvym/internal/stellar/soroban"
)

const networkCheckPatience = 5 * time.Second

// serveSoroban leaves a client in station.soroban, if --soroban-rpc is given.
func serveSoroban(s *station) servePart {
	var flags relayflags.SorobanFlags
	flags.Add(s.cmd)
	flags.AddMaxFee(s.cmd)
	check := func() (err error) {
		if flags.RPC != "" {
			s.soroban, err = flags.Client()
		}
		return err
	}
	open := func() error {
		if s.soroban == nil {
			return nil
		}
		ctx, cancel := context.WithTimeout(s.ctx, networkCheckPatience)
		defer cancel()
		// An outage must not keep a relay from starting. Each later use checks again.
		if err := s.soroban.CheckNetwork(ctx); errors.Is(err, soroban.ErrWrongNetwork) {
			return relayflags.ExplainSoroban(err)
		} else if err != nil {
			s.log.Warn("cannot reach the RPC server yet", "error", err)
		}
		return nil
	}
	return servePart{check: check, open: open}
}
