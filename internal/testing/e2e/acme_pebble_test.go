//go:build !race

package e2e

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/letsencrypt/pebble/v2/ca"
	"github.com/letsencrypt/pebble/v2/core"
	"github.com/letsencrypt/pebble/v2/db"
	"github.com/letsencrypt/pebble/v2/va"
	"github.com/letsencrypt/pebble/v2/wfe"
	"github.com/miekg/dns"
)

// Parts of Pebble's paths.
const (
	newAccountPath  = "/sign-me-up"
	newOrderPath    = "/order-plz"
	renewalInfoPath = "/renewalInfo/"
)

type pebbleOptions struct {
	httpPort, tlsPort int
	zone              string // a TXT record is the file of its name here
	lifetime          uint64 // of a certificate, in seconds; 90 days if zero
	requireEAB        bool
}

// pebble is a CA for which every name is loopback, but for those that start with "unreachable".
type pebble struct {
	flags    []string // for a relay with the domain relay.test, without a rule for access
	roots    *x509.CertPool
	server   *httptest.Server
	db       *db.MemoryStore
	requests journal[string] // their paths
	fault    atomic.Pointer[pebbleFault]
	// withoutARI takes renewal information out of the directory.
	withoutARI atomic.Bool
}

// A pebbleFault answers in Pebble's place, for the paths that have part.
type pebbleFault struct {
	part       string
	status     int
	retryAfter string
}

// startPebble returns the flags of an open relay.
func startPebble(t *testing.T, httpPort, tlsPort int, zone string) (flags []string, roots *x509.CertPool) {
	p := newPebble(t, pebbleOptions{httpPort: httpPort, tlsPort: tlsPort, zone: zone})
	return append(p.flags, "--open"), p.roots
}

func newPebble(t *testing.T, o pebbleOptions) *pebble {
	// Every test wants the same values, and t.Setenv would keep them from running in parallel.
	check(t, errors.Join(os.Setenv("PEBBLE_VA_NOSLEEP", "1"), os.Setenv("PEBBLE_WFE_NONCEREJECT", "0"), os.Setenv("PEBBLE_AUTHZREUSE", "0")))
	p, quiet := &pebble{db: db.NewMemoryStore(), roots: x509.NewCertPool()}, log.New(io.Discard, "", 0)
	issuer := ca.New(quiet, p.db, "", "ecdsa", 0, 1, map[string]ca.Profile{"default": {ValidityPeriod: o.lifetime}})
	validator := va.New(quiet, o.httpPort, o.tlsPort, false, startPebbleDNS(t, o.zone), p.db)
	front := wfe.New(quiet, p.db, validator, issuer, []string{"ca.test"}, false, o.requireEAB, 0, 0)
	p.server = httptest.NewTLSServer(p.wrap(front.Handler()))
	t.Cleanup(p.server.Close)
	p.roots.AddCert(issuer.GetRootCert(0).Cert)
	p.flags = []string{
		"--acme", "--domain", domain, "--acme-directory", p.server.URL + wfe.DirectoryPath,
		"--acme-ca", writePEM(t, filepath.Join(t.TempDir(), "ca"), "CERTIFICATE", p.server.Certificate().Raw),
	}
	return p
}

func startPebbleDNS(t *testing.T, zone string) string {
	listener, err := net.Listen("tcp", loopback(0))
	check(t, err)
	names := &dns.Server{Listener: listener, Handler: dns.HandlerFunc(func(w dns.ResponseWriter, query *dns.Msg) {
		reply, q := new(dns.Msg).SetReply(query), query.Question[0]
		header := dns.RR_Header{Name: q.Name, Rrtype: q.Qtype, Class: dns.ClassINET}
		if q.Qtype == dns.TypeA && !strings.HasPrefix(q.Name, "unreachable") {
			reply.Answer = []dns.RR{&dns.A{Hdr: header, A: net.IPv4(127, 0, 0, 1)}}
		} else if value, err := os.ReadFile(filepath.Join(zone, q.Name)); err == nil && q.Qtype == dns.TypeTXT {
			reply.Answer = []dns.RR{&dns.TXT{Hdr: header, Txt: strings.Fields(string(value))}}
		}
		_ = w.WriteMsg(reply)
	})}
	go func() { _ = names.ActivateAndServe() }()
	t.Cleanup(func() { _ = names.Shutdown() })
	return listener.Addr().String()
}

// wrap applies the fault, and has renewal information asked for again after a second, not six hours.
func (p *pebble) wrap(next http.Handler) http.HandlerFunc {
	return func(w http.ResponseWriter, req *http.Request) {
		p.requests.add(req.URL.Path)
		if f := p.fault.Load(); f != nil && strings.Contains(req.URL.Path, f.part) {
			kind := map[int]string{http.StatusTooManyRequests: "rateLimited", http.StatusServiceUnavailable: "serverInternal"}[f.status]
			w.Header().Set("Content-Type", "application/problem+json")
			w.Header().Set("Retry-After", f.retryAfter)
			w.WriteHeader(f.status)
			_, _ = io.WriteString(w, `{"type":"urn:ietf:params:acme:error:`+kind+`","detail":"not now"}`)
			return
		}
		if req.URL.Path == wfe.DirectoryPath && p.withoutARI.Load() {
			directory := httptest.NewRecorder()
			next.ServeHTTP(directory, req)
			w.Header().Set("Content-Type", "application/json")
			_, _ = io.WriteString(w, strings.Replace(directory.Body.String(), `"renewalInfo"`, `"unknown"`, 1))
			return
		}
		if strings.Contains(req.URL.Path, renewalInfoPath) {
			w = askAgainSoon{w}
		}
		next.ServeHTTP(w, req)
	}
}

type askAgainSoon struct{ http.ResponseWriter }

func (w askAgainSoon) WriteHeader(status int) {
	w.Header().Set("Retry-After", "1")
	w.ResponseWriter.WriteHeader(status)
}

// count returns how many requests had part in their path.
func (p *pebble) count(part string) (n int) {
	for _, path := range p.requests.all() {
		if strings.Contains(path, part) {
			n++
		}
	}
	return n
}

func (p *pebble) revoke(leaf *x509.Certificate) {
	p.db.RevokeCertificate(&core.RevokedCertificate{Certificate: p.db.GetCertificateBySerial(leaf.SerialNumber)})
}

// servedLeaf returns the certificate with which a loopback port proves host.
func servedLeaf(port int, roots *x509.CertPool, host string) (*x509.Certificate, error) {
	conn, err := tls.DialWithDialer(&net.Dialer{Timeout: patience}, "tcp", loopback(port), &tls.Config{RootCAs: roots, ServerName: host})
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	return conn.ConnectionState().PeerCertificates[0], nil
}

// An acmeRelay is a relay process whose CA validates by TLS-ALPN-01.
type acmeRelay struct {
	relayProcess
	ca       *pebble
	operator user
	port     int
	front    string
}

// newACMERelay starts the CA, and not yet the relay.
func newACMERelay(t *testing.T, o pebbleOptions) *acmeRelay {
	r := &acmeRelay{operator: newUser(t), port: reservePorts(t, 1)}
	o.tlsPort = r.port
	r.ca = newPebble(t, o)
	r.front = frontWithoutTLS(t, r.port, r.ca.roots)
	return r
}

// start also ends the relay's last run.
func (r *acmeRelay) start(t *testing.T, flags ...string) {
	t.Helper()
	if r.process != nil {
		r.signal(t, os.Interrupt) // a killed relay keeps its locks for half a minute
		r.wantExit(t, 0)
	}
	r.relayProcess = r.operator.serve(t, r.port, append(flags, r.ca.flags...)...)
}

func (r *acmeRelay) leaf(t *testing.T, host string) *x509.Certificate {
	t.Helper()
	leaf, err := servedLeaf(r.port, r.ca.roots, host)
	check(t, err)
	return leaf
}

// newOwner returns a user with a key, whose commands go to this relay.
func (r *acmeRelay) newOwner(t *testing.T) (owner user, address string) {
	t.Helper()
	owner = newUser(t).withEnv("HVYM_RELAY=" + r.front)
	return owner, owner.newKey(t)
}

// onlineAs starts a client with one service, and returns its URL.
func onlineAs(t *testing.T, owner user, service string) (*process, string) {
	t.Helper()
	client := owner.up(t, "--service", service, "--port", teapotPort(t))
	return client, client.online(t, service)
}
