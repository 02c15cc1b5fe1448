package doctor

import (
	"context"
	"crypto/tls"
	"errors"
	"time"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/jwt"
	"heavymeta.art/hvym/internal/netx/proxydial"
	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/client"
)

// A relayCheck holds what one probe of a relay showed.
type relayCheck struct {
	options client.Options
	seen    client.Sighting
	err     error         // why the probe stopped
	ahead   time.Duration // how far this machine's clock is ahead of the relay's
}

// Relay checks the clock, proxy, relay, wildcard DNS and certificate for
// options.Relay. options may lack a Key. resolver is a DNS server, or "" for the system's.
func Relay(ctx context.Context, options client.Options, resolver string) []Finding {
	options.MoreRelays = nil
	switch {
	case options.Relay.IsZero():
		return skipAll("no relay is set, so tunnels are for this machine only", 0)
	case options.NeedsLocator():
		return skipAll("the relay is named by its address, not by a URL", RelayURLUnknown)
	}
	e := relayCheck{options: options}
	probe, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	if e.seen, e.err = client.Probe(probe, options); !e.seen.Clock.IsZero() {
		e.ahead = time.Since(e.seen.Clock).Truncate(time.Second)
	}
	findings := []Finding{e.clock(), e.proxy(), e.relay(ctx), e.dns(ctx, resolver), e.certificate()}
	for i := range findings {
		findings[i].Relay = options.Relay.String()
	}
	return findings
}

func skipAll(reason string, problem Problem) (findings []Finding) {
	for _, check := range []string{"clock", "proxy", "relay", "dns", "certificate"} {
		if findings = append(findings, Found(check, Skipped, "needs a relay's URL")); check == "relay" {
			findings[len(findings)-1].Detail = reason
			findings[len(findings)-1].Problem = problem
		}
	}
	return findings
}

func (e *relayCheck) clock() Finding {
	switch {
	case e.seen.Clock.IsZero():
		return Found("clock", Skipped, "the relay did not state its time")
	case e.ahead.Abs() > jwt.Skew:
		return Failure("clock", &client.ClockError{Ahead: e.ahead}, ClockWrong)
	}
	return Found("clock", OK, "within %s of the relay's", e.ahead.Abs()+time.Second)
}

// proxyFailed is false for a proxy that only reports that the relay is down.
func (e *relayCheck) proxyFailed() bool {
	refused, ok := errors.AsType[*proxydial.RefusedError](e.err)
	return errors.Is(e.err, proxydial.ErrMalformedURL) || e.seen.Proxy != "" && !e.seen.Connected && (!ok || refused.Status < 500)
}

func (e *relayCheck) proxy() Finding {
	switch {
	case e.proxyFailed():
		return Failure("proxy", errors.Unwrap(e.err), ProxyUnusable)
	case e.seen.Proxy == "":
		return Found("proxy", OK, "none is used for this relay")
	}
	return Found("proxy", OK, "%s answers", e.seen.Proxy)
}

func (e *relayCheck) certificateError() (*tls.CertificateVerificationError, bool) {
	err, ok := errors.AsType[*tls.CertificateVerificationError](e.err)
	return err, ok && e.seen.Connected // else it is the proxy's
}

// relay opens a link that binds nothing, so it displaces no running tunnel.
func (e *relayCheck) relay(ctx context.Context) Finding {
	if _, bad := e.certificateError(); bad || e.proxyFailed() {
		return Found("relay", Skipped, "it cannot be reached until the other failure is fixed")
	} else if e.err != nil {
		return Failure("relay", e.err, RelayUnusable)
	}
	options, who := e.options, "this key"
	options.HandshakeTimeout = timeout
	if options.Pins != nil {
		options.Pins = readOnlyPins{options.Pins}
	}
	if options.Key.IsZero() {
		options.Key, who = identity.GenerateKey(), "new keys"
	}
	trust := ""
	options.OnEvent = func(event client.Event) {
		if event.Kind == client.Pinned {
			trust = " (not pinned yet)"
		}
	}
	if e.ahead.Abs() > jwt.Skew { // the clock has its own line
		options.Now = func() time.Time { return time.Now().Add(-e.ahead) }
	}
	link, err := client.Dial(ctx, options)
	if refusal, ok := errors.AsType[*tunnel.Refusal](err); ok && refusal.Code == tunnel.CodeForbidden && e.options.Key.IsZero() {
		return Found("relay", Failed, "%s admits only keys that it knows", options.Relay).
			because(KeyNeeded)
	} else if err != nil {
		return Failure("relay", err, RelayUnusable)
	}
	address := link.Relay()
	_ = link.Close()
	return Found("relay", OK, "%s admits %s, and proved %s%s", options.Relay, who, address, trust)
}

type readOnlyPins struct{ client.Pins }

func (readOnlyPins) SetPin(string, identity.Address) error { return nil }
