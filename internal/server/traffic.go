package server

import (
	"context"
	"time"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/server/metrics"
	"heavymeta.art/hvym/internal/server/usage"
	"heavymeta.art/hvym/internal/store"
	"heavymeta.art/hvym/internal/tunnel/relay"
)

// startMeter counts each key's traffic, and saves it regularly and at the stop.
func startMeter(life *lifecycle, limits usage.Limits, state store.Store) *usage.Meter {
	meter := usage.New(state, limits)
	life.onClose(func() {
		if err := meter.Save(context.Background()); err != nil {
			life.log.Error("the last traffic was not counted", "error", err)
		}
	})
	life.every(usage.SaveInterval, meter.Save)
	life.every(time.Hour, meter.Prune)
	return meter
}

func accountsOf(meter *usage.Meter) relay.Meter {
	return func(address identity.Address) relay.Account { return meter.Open(address) }
}

// serveMetrics does nothing if address is empty.
func serveMetrics(life *lifecycle, address string, core *relay.Relay, meter *usage.Meter, latencies *metrics.Latencies) error {
	if address == "" {
		return nil
	}
	bound, err := serveOnSidePort(life, core, MetricsListener, address, metrics.Handler(core.Stats, meter.Bytes, latencies))
	if err == nil {
		life.log.Info("serving metrics", "url", "http://"+bound.String()+"/metrics")
	}
	return err
}
