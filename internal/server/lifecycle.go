package server

import (
	"context"
	"log/slog"
	"net"
	"slices"
	"time"
)

// A lifecycle holds the background work and the clean-up of a Server's parts, and the log that they share.
// Parts add to it only during New.
type lifecycle struct {
	// ctx ends once the relay has stopped serving, before the clean-up.
	ctx    context.Context
	cancel context.CancelFunc
	log    *slog.Logger
	hint   func(error) string
	// inherited are the sockets that the relay need not open itself.
	inherited map[Listener]net.Listener

	drainSteps, closeSteps []func()
}

func newLifecycle(log *slog.Logger, hint func(error) string) *lifecycle {
	if hint == nil {
		hint = func(error) string { return "" }
	}
	ctx, cancel := context.WithCancel(context.Background())
	return &lifecycle{ctx: ctx, cancel: cancel, log: log, hint: hint}
}

// onDrain adds a step to a graceful stop, for the time when the relay still serves.
func (l *lifecycle) onDrain(step func()) { l.drainSteps = append(l.drainSteps, step) }

// onClose adds a step for when the relay has stopped.
func (l *lifecycle) onClose(step func()) { l.closeSteps = append(l.closeSteps, step) }

func (l *lifecycle) drain() { runBackward(l.drainSteps) }

func (l *lifecycle) close() {
	l.cancel()
	runBackward(l.closeSteps)
}

func runBackward(steps []func()) {
	for _, step := range slices.Backward(steps) {
		step()
	}
}

// start runs work in a goroutine. What was opened before it stays open until it has returned.
func (l *lifecycle) start(work func(context.Context)) {
	done := make(chan struct{})
	l.onClose(func() { <-done })
	go func() {
		defer close(done)
		work(l.ctx)
	}()
}

// every runs work after each interval, until the relay has stopped.
func (l *lifecycle) every(interval time.Duration, work func(context.Context) error) {
	l.repeat(interval, interval, work)
}

// nowAndEvery is every, with a first run at once.
func (l *lifecycle) nowAndEvery(interval time.Duration, work func(context.Context) error) {
	l.repeat(0, interval, work)
}

// repeat logs only the first of consecutive failures.
func (l *lifecycle) repeat(wait, interval time.Duration, work func(context.Context) error) {
	l.start(func(ctx context.Context) {
		for failing := false; ; wait = interval {
			select {
			case <-time.After(wait):
			case <-ctx.Done():
				return
			}
			err := work(ctx)
			if err != nil && !failing && ctx.Err() == nil {
				l.log.Error("background work failed", "error", err)
			}
			failing = err != nil
		}
	})
}
