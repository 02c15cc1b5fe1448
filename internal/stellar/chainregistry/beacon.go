package chainregistry

import (
	"context"
	"errors"
	"log/slog"
	"time"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/stellar/soroban"
)

const (
	// MinInterval is the least time between heartbeats, and the first wait after a failure.
	MinInterval = time.Second
	// maxRetryWait is how long a relay may take to notice that it was admitted or funded.
	maxRetryWait = time.Minute
	// beatLimit bounds one round: reading, registering and the heartbeat.
	beatLimit = 5 * time.Minute
)

// A Beacon registers one relay and sends its heartbeats. Each costs at most the MaxFee of the registry's client.
type Beacon struct {
	Registry         *Registry
	Key              identity.Key
	Region, Endpoint string
	// Load returns the relay's current load, which a heartbeat reports.
	Load func() (tunnels, capacity uint32)
	// Interval is the time between heartbeats. Zero means a third of the contract's stale_after.
	Interval time.Duration
	Log      *slog.Logger
	// Advise returns the operator's next step after an error, or "".
	Advise func(error) string

	staleAfter time.Duration // zero until read
}

// Run sends heartbeats until ctx ends. It logs a failure when its cause is new.
func (b *Beacon) Run(ctx context.Context) {
	retry, cause, alive := MinInterval, "", false
	for {
		started := time.Now()
		fee, err := b.beat(ctx)
		if ctx.Err() != nil {
			return
		}
		wait := b.Interval - time.Since(started)
		if err == nil {
			level := slog.LevelInfo
			if alive {
				level = slog.LevelDebug
			}
			b.Log.Log(ctx, level, "sent a heartbeat to the registry", "fee", fee.String(), "every", b.Interval.String())
			retry, cause = MinInterval, ""
		} else {
			if err.Error() != cause {
				b.Log.Error("no heartbeat reached the registry; tunnels are not affected", "error", err, "hint", b.Advise(err))
			}
			wait, retry, cause = retry, min(2*retry, maxRetryWait), err.Error()
			if mayHaveCost(err) {
				wait = max(wait, b.Interval)
			}
		}
		alive = err == nil
		select {
		case <-time.After(wait):
		case <-ctx.Done():
			return
		}
	}
}

// beat sends one heartbeat. It first registers the relay if its entry is missing or out of date.
func (b *Beacon) beat(ctx context.Context) (fee soroban.Stroops, err error) {
	ctx, cancel := context.WithTimeout(ctx, beatLimit)
	defer cancel()
	if err := b.chooseInterval(ctx); err != nil {
		return 0, err
	}
	self := b.Key.Address()
	listed, err := b.Registry.Server(ctx, self)
	if err != nil && !errors.Is(err, ErrNotRegistered) {
		return 0, err
	}
	if !listed.Successor.IsZero() {
		b.Log.Warn("another relay has taken over; a heartbeat takes the clients back", "successor", listed.Successor)
	}
	if listed.Endpoint != b.Endpoint || listed.Region != b.Region {
		if fee, err = b.send(ctx, register(self, b.Region, b.Endpoint)); err != nil {
			return 0, err
		}
		b.Log.Info("registered on chain", "endpoint", b.Endpoint, "region", b.Region, "fee", fee.String())
	}
	tunnels, capacity := b.Load()
	return b.send(ctx, heartbeat(self, tunnels, capacity))
}

func (b *Beacon) chooseInterval(ctx context.Context) (err error) {
	if b.staleAfter != 0 {
		return nil
	}
	if b.staleAfter, err = b.Registry.StaleAfter(ctx); err != nil {
		return err
	}
	if b.Interval == 0 {
		b.Interval = max(b.staleAfter/3, MinInterval)
	}
	if b.Interval >= b.staleAfter {
		b.Log.Warn("this relay will count as failed between its heartbeats", "every", b.Interval.String(), "stale_after", b.staleAfter.String())
	}
	return nil
}

// A sendError is a failure after signing.
type sendError struct{ error }

func (e sendError) Unwrap() error { return e.error }

// mayHaveCost reports whether a failed transaction may have reached a ledger, which charges for it.
func mayHaveCost(err error) bool {
	for _, free := range []error{soroban.ErrBusy, soroban.ErrStaleSequence, soroban.ErrUnfunded, soroban.ErrExpired, soroban.ErrFeeTooHigh} {
		if errors.Is(err, free) {
			return false
		}
	}
	return errors.As(err, new(sendError))
}

func (b *Beacon) send(ctx context.Context, call Call) (fee soroban.Stroops, err error) {
	r := b.Registry
	prepared, err := r.Client.Prepare(ctx, b.Key.Address(), r.Contract, call.Function, call.Args...)
	if err != nil {
		return 0, Explain(err)
	}
	receipt, err := r.Client.Submit(ctx, prepared, b.Key)
	if err != nil {
		return 0, sendError{Explain(err)}
	}
	return receipt.Charged, nil
}
