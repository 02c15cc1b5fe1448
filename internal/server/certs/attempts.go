package certs

import (
	"context"
	"errors"
	"maps"
	"net/http"
	"time"

	"heavymeta.art/hvym/internal/netx/backoff"
)

const (
	orderTimeout = 15 * time.Minute
	// maxAskers bounds the requests for renewal information, which many hosts need at once after a restart.
	maxAskers = 8
)

var orderBackoff = backoff.Policy{First: time.Minute, Max: time.Hour}

// An attempt is work on one name's certificate that is under way, or that left it missing or due.
type attempt struct {
	done    chan struct{}
	earlier int       // how many attempts in a row came before this one
	retry   time.Time // zero while under way
	failure *failure
}

// start begins an attempt, unless one is under way or it is too soon for the next.
func (m *ACME) start(name, label string) <-chan struct{} {
	m.mu.Lock()
	defer m.mu.Unlock()
	next, now := &attempt{done: make(chan struct{})}, time.Now()
	if last := m.attempts[name]; last != nil {
		if last.retry.IsZero() || now.Before(last.retry) {
			return last.done
		}
		next.earlier, next.failure = last.earlier+1, last.failure
	}
	if len(m.attempts) >= maxNames {
		maps.DeleteFunc(m.attempts, func(_ string, a *attempt) bool { return !a.retry.IsZero() && now.After(a.retry) })
	}
	if m.ctx.Err() != nil || len(m.attempts) >= maxNames && label != "" {
		return nil
	}
	m.attempts[name] = next
	m.work.Go(func() {
		defer close(next.done)
		wait, failed := m.try(name, label, next.earlier)
		m.mu.Lock()
		defer m.mu.Unlock()
		if failed != nil {
			m.Recheck()
		}
		if next.retry, next.failure = time.Now().Add(wait), failed; wait == 0 {
			delete(m.attempts, name)
		}
	})
	return next.done
}

// try makes one attempt, logs it, and returns how long the next one must wait.
func (m *ACME) try(name, label string, earlier int) (time.Duration, *failure) {
	ctx, cancel := context.WithTimeout(m.ctx, orderTimeout)
	defer cancel()
	delay := orderBackoff.Delay(earlier)
	cert, err := m.update(ctx, name, label, earlier == 0)
	if m.ctx.Err() != nil {
		return 0, nil
	}
	if err == nil {
		_ = m.failures.clear(ctx, name) // a record that stays is ignored while there is a certificate
		if m.direct.isDue(cert) {
			// A CA that wants even a new certificate replaced must not get an order for each visit.
			return max(min(delay, time.Until(cert.Leaf.NotAfter)/3), time.Second), nil
		}
		return 0, nil
	}
	failed, wait := newFailure(label, err), delay
	if !failed.NotBefore.IsZero() {
		// The CA's Retry-After replaces our delay, subject to a minimum that grows from a second to a minute.
		wait = max(time.Until(failed.NotBefore), delay/60)
	}
	details := []any{"host", name, "error", err, "retry", wait}
	if hint := m.options.Hint; hint != nil && hint(err) != "" {
		details = append(details, "hint", hint(err))
	}
	m.options.Logger.Warn("no certificate was issued", details...)
	_ = m.failures.save(m.ctx, name, failed) // if the store is down, only this relay's clients are told
	return wait, &failed
}

// update brings name's certificate up to date. first is false if the last attempt did not.
func (m *ACME) update(ctx context.Context, name, label string, first bool) (*certificate, error) {
	if err := m.options.Store.Ready(); err != nil {
		return nil, err
	}
	cert := m.find(name)
	if !m.direct.isDue(cert) && cert.needsRenewalInfo() {
		if err := m.askWhenToRenew(ctx, name, cert); err != nil {
			return nil, err
		}
		cert, _ = m.reload(name)
	}
	if !m.direct.isDue(cert) {
		return cert, nil
	}
	if err := m.checkRetryAfter(name); err != nil {
		return nil, err
	}
	if cert == nil && label != "" { // renewals are free
		if err := m.options.Budget.spend(ctx, m.options.Store, name, ownerOf(label), time.Now()); err != nil {
			return nil, err
		}
	}
	return m.order(ctx, name, first)
}

func (m *ACME) askWhenToRenew(ctx context.Context, name string, cert *certificate) error {
	select {
	case m.askers <- struct{}{}:
		defer func() { <-m.askers }()
	case <-ctx.Done():
		return ctx.Err()
	}
	info, err := m.direct.renewalInfo.fetch(ctx, cert.Leaf, cert.renewal)
	if ctx.Err() != nil {
		return ctx.Err()
	}
	if err != nil {
		m.options.Logger.Warn("the CA did not say when to renew", "host", name, "error", err, "retry", time.Until(*info.RetryAfter))
	} else if cert.renewal.HasWindow() && !info.SameWindow(cert.renewal) {
		m.options.Logger.Info("the CA moved a renewal", "host", name, "to", info.SelectedTime, "explanation", info.ExplanationURL)
	}
	return m.direct.saveRenewalInfo(ctx, name, cert, info)
}

// checkRetryAfter fails while a Retry-After from the CA forbids ordering name, whichever relay of the fleet received
// it.
func (m *ACME) checkRetryAfter(name string) error {
	m.mu.Lock()
	outage := m.outage
	m.mu.Unlock()
	if last := m.failures.get(name); time.Now().Before(last.NotBefore) {
		return &retryAfterError{cause: storedReason(last.Reason), until: last.NotBefore}
	}
	if outage != nil && time.Now().Before(outage.until) {
		return outage
	}
	return nil
}

func (m *ACME) order(ctx context.Context, name string, first bool) (*certificate, error) {
	by := m.direct
	if m.byDNS != nil && m.isOwn(name) {
		by = m.byDNS
		m.dnsTurn.Lock()
		defer m.dnsTurn.Unlock()
	}
	// Only a first attempt names the certificate that it replaces, in case that is what the CA refuses.
	issued, err := by.order(ctx, name, first)
	if wait, ok := errors.AsType[*retryAfterError](err); ok && wait.status == http.StatusServiceUnavailable {
		m.mu.Lock()
		m.outage = wait
		m.mu.Unlock()
	}
	if err != nil {
		return nil, err
	}
	cert, err := m.reload(name)
	if err == nil && issued {
		m.options.Logger.Info("a certificate was issued", "host", name, "expires", cert.Leaf.NotAfter)
	}
	return cert, err
}
