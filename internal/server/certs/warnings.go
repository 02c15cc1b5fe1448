package certs

import (
	"fmt"
	"slices"
	"time"

	"heavymeta.art/hvym/internal/tunnel"
)

const (
	// After each pass over the routes comes a pause of pauseFactor times its length, within these bounds.
	pauseFactor = 20
	minPause    = 100 * time.Millisecond
	maxPause    = 30 * time.Second
	// maxFailedHosts bounds the failed hosts that one route is warned of.
	maxFailedHosts = 64
)

// A snapshot is a copy of the stored reasons why hosts have no certificate.
type snapshot struct {
	ledger   ledger
	failures map[string]failure  // by name
	failed   map[string][]string // hosts, by their route's label
}

// Watch calls changed whenever Warnings may have a new answer, until Close.
func (m *ACME) Watch(changed func()) {
	m.options.Store.Watch(budgetKey, m.Recheck)
	m.options.Store.Watch(m.failures.prefix, m.Recheck)
	m.work.Go(func() {
		for {
			start := time.Now()
			m.snapshot.Store(m.loadSnapshot())
			changed()
			pause(m.ctx, min(max(pauseFactor*time.Since(start), minPause), maxPause))
			select {
			case <-m.recheck:
			case <-m.ctx.Done():
				return
			}
		}
	})
}

// Recheck has Watch call its function soon. Call it when a route may have gained a host.
func (m *ACME) Recheck() {
	select {
	case m.recheck <- struct{}{}:
	default:
	}
}

// loadSnapshot leaves out what it cannot read. Orders and Maintain report such failures.
func (m *ACME) loadSnapshot() *snapshot {
	o := &snapshot{failed: map[string][]string{}}
	o.ledger, _ = loadLedger(m.options.Store, time.Now())
	o.failures, _ = m.failures.all()
	m.mu.Lock()
	for name, a := range m.attempts {
		if a.failure != nil && a.failure.Time.After(o.failures[name].Time) {
			o.failures[name] = *a.failure
		}
	}
	m.mu.Unlock()
	for name, f := range o.failures {
		o.failed[f.Label] = append(o.failed[f.Label], name)
	}
	for label, hosts := range o.failed {
		slices.Sort(hosts)
		o.failed[label] = hosts[:min(len(hosts), maxFailedHosts)]
	}
	return o
}

// Warnings returns, for each host of a live route that has no certificate or will
// get none, a sentence for the route's client. aliases lists the names and domains that
// are known to lead there; any other host counts once it has had a visitor. It needs Watch.
func (m *ACME) Warnings(route tunnel.Route, aliases func(tunnel.Route) []string) map[string]string {
	o, label := m.snapshot.Load(), route.Label()
	if o == nil {
		return nil
	}
	own := label + "." + m.options.Domain
	overBudget := m.options.Budget.check(o.ledger, ownerOf(label))
	if _, failed := o.failures[m.nameFor(own)]; !failed && overBudget == nil && len(o.failed[label]) == 0 {
		return nil
	}
	hosts := append(aliases(route), own)
	for _, host := range o.failed[label] {
		if !slices.Contains(hosts, host) && m.leadsTo(host, label) {
			hosts = append(hosts, host)
		}
	}
	warnings := map[string]string{}
	for _, host := range hosts {
		if warning := m.warning(o, host, overBudget); warning != "" {
			warnings[host] = warning
		}
	}
	return warnings
}

func (m *ACME) leadsTo(host, label string) bool {
	present, ok := m.options.Permit(host)
	return ok && present == label
}

func (m *ACME) warning(o *snapshot, host string, overBudget error) string {
	name := m.nameFor(host)
	cert, failed := m.find(name), o.failures[name]
	_, paid := o.ledger.byHost[name]
	switch {
	case cert.isValid():
		return ""
	case cert == nil && overBudget != nil && !paid && !m.isOwn(name):
		return fmt.Sprintf("%s will get no certificate, so visitors cannot connect: %v; the relay's operator can raise it", host, overBudget)
	case failed.Reason == "":
		return ""
	case time.Now().Before(failed.NotBefore):
		return fmt.Sprintf("%s has no valid certificate, so visitors cannot connect: %s; a visit after %s orders it again", host, failed.Reason, formatTime(failed.NotBefore))
	}
	return fmt.Sprintf("%s has no valid certificate, so visitors cannot connect: %s; a later visit orders it again", host, failed.Reason)
}

// formatTime rounds up to the minute, since each time that it shows ends a wait.
func formatTime(t time.Time) string {
	return t.Round(time.Second).Add(time.Minute - 1).UTC().Format("2006-01-02 15:04 UTC")
}
