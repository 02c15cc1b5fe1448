package forward

import (
	"context"
	"fmt"

	"heavymeta.art/hvym/internal/agent/target"
	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/client"
)

// startProbe connects to the target once, so that a wrong port is reported before a visitor comes.
func (f *forwarder) startProbe() {
	ctx, cancel := context.WithCancel(context.Background())
	f.stopProbe = cancel
	f.probing.Go(func() {
		defer cancel()
		if conn, err := f.Target.Dial(ctx); err == nil {
			_ = conn.Close()
		} else if ctx.Err() == nil {
			f.recordOutcome(ctx, err)
		}
	})
}

// recordOutcome warns once for each run of failures with the same cause.
func (f *forwarder) recordOutcome(ctx context.Context, err error) {
	fault := target.FaultOf(err)
	if err == nil {
		f.answered.Store(true)
	}
	if !f.recordFault(fault) {
		return
	}
	if f.InProcess != nil {
		f.warn(fmt.Errorf("%s gave no valid answer: %w", f.InProcess, err))
		return
	}
	if fault == target.NoAnswer && f.mayBeTLS() && f.Target.AnswersTLS(ctx) {
		fault = target.SpeaksTLS
	}
	f.warn(&target.FaultError{Target: f.Target, Fault: fault, Err: err})
}

// checkBadRequestBody warns if this piece of a 400's body says that the target wants HTTPS.
func (f *forwarder) checkBadRequestBody(body []byte) {
	if target.ComplainsOfPlainHTTP(body) && f.recordFault(target.SpeaksTLS) {
		f.warn(&target.FaultError{Target: f.Target, Fault: target.SpeaksTLS})
	}
}

// mayBeTLS reports whether the target was given as plain HTTP, and has yet to show that it is.
func (f *forwarder) mayBeTLS() bool {
	return f.kind == tunnel.HTTP && f.InProcess == nil && f.Target.Scheme != target.HTTPS && !f.answered.Load()
}

// recordFault stores fault, and reports whether it is a new one to warn of.
func (f *forwarder) recordFault(fault target.Fault) bool {
	return f.fault.Swap(int64(fault)) != int64(fault) && fault != target.NoFault
}

func (f *forwarder) warn(err error) {
	f.report(client.Event{Kind: client.Warning, Service: f.name, Err: err})
}
