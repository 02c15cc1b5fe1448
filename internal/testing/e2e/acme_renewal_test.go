//go:build !race

package e2e

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/letsencrypt/pebble/v2/wfe"

	"heavymeta.art/hvym/internal/server/certs"
	"heavymeta.art/hvym/internal/store/storetest"
	"heavymeta.art/hvym/internal/tunnel"
)

// awaitReplacement visits host until it has another certificate than old. Every visit must succeed.
func awaitReplacement(t *testing.T, port int, ca *pebble, host string, old *x509.Certificate) (fresh *x509.Certificate) {
	t.Helper()
	eventually(t, func() (err error) {
		fresh, err = servedLeaf(port, ca.roots, host)
		if check(t, err); fresh.Equal(old) {
			return errors.New("the old certificate still serves")
		}
		return nil
	})
	return fresh
}

// wasNamedAsReplaced reports whether an order told the CA that it replaces leaf.
func (p *pebble) wasNamedAsReplaced(t *testing.T, leaf *x509.Certificate) bool {
	t.Helper()
	order, err := p.db.GetOrderByIssuedSerial(p.db.GetCertificateBySerial(leaf.SerialNumber).ID)
	check(t, err)
	order.RLock()
	defer order.RUnlock()
	return order.IsReplaced
}

func TestACMEReplacesARevokedCertificate(t *testing.T) {
	t.Parallel()
	r := newACMERelay(t, pebbleOptions{})
	r.start(t, "--open", "--acme-budget=1") // which a renewal does not need
	owner, _ := r.newOwner(t)
	_, url := onlineAs(t, owner, defaultService)
	host := tunnel.Hostname(hostOf(t, url))
	old := r.leaf(t, host)
	r.ca.revoke(old)
	fresh := awaitReplacement(t, r.port, r.ca, host, old)
	if !r.ca.wasNamedAsReplaced(t, old) {
		t.Error("the order did not name the revoked certificate")
	}
	if orders := r.ca.count(newOrderPath); orders != 3 {
		t.Errorf("%d orders, want the relay's own, the host's and one renewal", orders)
	}

	// Another email is another account, which the CA does not let name the old one's certificates.
	r.start(t, "--open", "--acme-email", "ops@example.com")
	r.ca.revoke(fresh)
	awaitReplacement(t, r.port, r.ca, host, fresh)
}

func TestACMEFleetReplacesARevokedCertificateOnce(t *testing.T) {
	t.Parallel()
	r, other := startACMEFleet(t)
	old, err := servedLeaf(other, r.ca.roots, domain)
	check(t, err)
	r.ca.revoke(old)
	fresh := awaitReplacement(t, r.port, r.ca, domain, old)
	if !awaitReplacement(t, other, r.ca, domain, old).Equal(fresh) || r.ca.count(newOrderPath) != 2 {
		t.Errorf("the members made %d orders, and do not share one renewal", r.ca.count(newOrderPath))
	}
}

// A testManager is a relay's certificates in this process, where a test need not wait a minute for Maintain.
type testManager struct {
	*certs.ACME
	ca      *pebble
	port    int
	domain  string // its own, since certmagic keeps the challenges of a process by host
	log     transcript
	offline atomic.Bool
}

func startManager(t *testing.T, o pebbleOptions) *testManager {
	t.Helper()
	m := &testManager{port: reservePorts(t, 1)}
	o.tlsPort, m.domain = m.port, fmt.Sprintf("relay%d.test", m.port)
	m.ca = newPebble(t, o)
	listener, trusted := listen(t, loopback(m.port)), x509.NewCertPool()
	trusted.AddCert(m.ca.server.Certificate())
	m.ACME = certs.NewACME(certs.Options{
		Domain: m.domain, Directory: m.ca.server.URL + wfe.DirectoryPath, Roots: trusted, HTTPS: listener.Addr(),
		Permit: func(host string) (string, bool) { return host, !m.offline.Load() },
		Budget: certs.Budget{Total: 10, PerOwner: 10}, Store: storetest.File(t), Logger: slog.New(slog.NewTextHandler(&m.log, nil)),
	})
	t.Cleanup(m.Close)
	server := &http.Server{
		TLSConfig: &tls.Config{GetCertificate: m.GetCertificate, NextProtos: []string{certs.ChallengeProtocol}},
		ErrorLog:  slog.NewLogLogger(slog.DiscardHandler, slog.LevelDebug),
	}
	go func() { _ = server.ServeTLS(listener, "", "") }()
	t.Cleanup(func() { _ = server.Close() })
	return m
}

func (m *testManager) leaf(t *testing.T, host string) *x509.Certificate {
	t.Helper()
	leaf, err := servedLeaf(m.port, m.ca.roots, host)
	check(t, err)
	return leaf
}

// maintainUntilIssued goes on, with no visit, until host has had n certificates.
func (m *testManager) maintainUntilIssued(t *testing.T, host string, n int) {
	t.Helper()
	eventually(t, func() error {
		check(t, m.Maintain(t.Context()))
		if log := m.log.String(); strings.Count(log, `"a certificate was issued" host=`+host) < n {
			return fmt.Errorf("no renewal in:\n%s", log)
		}
		return nil
	})
}

func TestACMERenewsBeforeExpiryWithoutRenewalInfo(t *testing.T) {
	t.Parallel()
	const lifetime = 7
	m := startManager(t, pebbleOptions{lifetime: lifetime})
	host := "a." + m.domain
	m.ca.withoutARI.Store(true)
	old := m.leaf(t, host)
	m.maintainUntilIssued(t, host, 2)
	// certmagic leaves itself five seconds, which here is more than the last third.
	if age := m.leaf(t, host).NotBefore.Sub(old.NotBefore); age < (lifetime-5)*time.Second {
		t.Errorf("renewed after %v", age)
	}
	if log := m.log.String(); strings.Contains(log, "WARN") || m.ca.count(renewalInfoPath) > 0 {
		t.Errorf("renewal information was expected of a CA that offers none:\n%s", log)
	}
}

func TestACMERenewsAnExpiredCertificateAtTheFirstVisit(t *testing.T) {
	t.Parallel()
	m := startManager(t, pebbleOptions{lifetime: 5})
	host := "a." + m.domain
	m.ca.withoutARI.Store(true)
	start, old := time.Now(), m.leaf(t, host)
	for range 20 { // so short a life is always due
		m.leaf(t, host)
	}
	if orders := m.ca.count(newOrderPath); orders > 1+int(time.Since(start).Seconds()) {
		t.Errorf("%d orders in %v", orders, time.Since(start))
	}
	m.offline.Store(true)
	eventually(t, func() error {
		if _, err := servedLeaf(m.port, m.ca.roots, host); err == nil {
			return errors.New("it has not expired")
		}
		return nil
	})
	m.offline.Store(false)
	if m.leaf(t, host).Equal(old) {
		t.Error("the expired certificate serves")
	}
}

func TestACMERenewsOnlyWhileATunnelIsOnline(t *testing.T) {
	t.Parallel()
	m := startManager(t, pebbleOptions{})
	host := "a." + m.domain
	own, old := m.leaf(t, m.domain), m.leaf(t, host)
	m.offline.Store(true)
	m.ca.revoke(old)
	for n := range 2 { // long enough for a renewal of host, if there were one
		m.ca.revoke(own)
		m.maintainUntilIssued(t, m.domain, n+2)
		own = m.leaf(t, m.domain)
	}
	if !m.leaf(t, host).Equal(old) {
		t.Fatal("an offline tunnel's certificate was renewed")
	}
	m.offline.Store(false)
	m.maintainUntilIssued(t, host, 2)
}

func TestACMEWaitsAsToldForRenewalInfo(t *testing.T) {
	t.Parallel()
	m := startManager(t, pebbleOptions{})
	old := m.leaf(t, m.domain)
	asked := m.ca.count(renewalInfoPath)
	m.ca.fault.Store(&pebbleFault{renewalInfoPath, http.StatusServiceUnavailable, "2"})
	var before time.Time
	eventually(t, func() error {
		if m.ca.count(renewalInfoPath) > asked {
			return nil
		}
		before = time.Now()
		check(t, m.Maintain(t.Context()))
		return errors.New("the CA was not asked again")
	})
	m.log.await(t, "the CA did not say when to renew")
	m.ca.fault.Store(nil)
	m.ca.revoke(old)
	m.maintainUntilIssued(t, m.domain, 2)
	if waited := time.Since(before); waited < 1900*time.Millisecond {
		t.Errorf("asked again after %v", waited)
	}
}

func TestACMEOrdersAgainWhenTheCASays(t *testing.T) {
	t.Parallel()
	for _, status := range []int{http.StatusTooManyRequests, http.StatusServiceUnavailable} {
		m := startManager(t, pebbleOptions{})
		m.ca.fault.Store(&pebbleFault{newOrderPath, status, "2"})
		start := time.Now()
		if _, err := servedLeaf(m.port, m.ca.roots, "a."+m.domain); err == nil || m.ca.count(newOrderPath) != 1 {
			t.Fatalf("HTTP %d: %d orders, and the visit got %v", status, m.ca.count(newOrderPath), err)
		}
		m.ca.fault.Store(nil)
		// A limit concerns its host, and an outage all.
		if _, err := servedLeaf(m.port, m.ca.roots, "b."+m.domain); time.Since(start) < 2*time.Second && (err != nil) != (status == http.StatusServiceUnavailable) {
			t.Errorf("HTTP %d: another host got %v", status, err)
		}
		eventually(t, func() error {
			_, err := servedLeaf(m.port, m.ca.roots, "a."+m.domain)
			return err
		})
		if waited := time.Since(start); waited < 2*time.Second {
			t.Errorf("HTTP %d: ordered again after %v", status, waited)
		}
	}
}

func TestACMERetryAfterOutlastsARestart(t *testing.T) {
	t.Parallel()
	r := newACMERelay(t, pebbleOptions{})
	r.start(t, "--open")
	owner, _ := r.newOwner(t)
	client, url := onlineAs(t, owner, defaultService)
	until := time.Now().Add(3 * time.Hour).UTC().Truncate(time.Minute)
	r.ca.fault.Store(&pebbleFault{newOrderPath, http.StatusTooManyRequests, until.Format(http.TimeFormat)})
	wantVisit(t, r.port, r.ca.roots, url, "")
	wantWarning(t, client, url, "the CA says: not now", until.Format("2006-01-02 15:04"))

	r.ca.fault.Store(nil)
	orders := r.ca.count(newOrderPath)
	r.start(t, "--open")
	wantWarning(t, client, url, "the CA says: not now")
	wantVisit(t, r.port, r.ca.roots, url, "")
	if r.ca.count(newOrderPath) != orders {
		t.Error("the restarted relay ordered too soon")
	}
}
