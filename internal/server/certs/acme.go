package certs

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"log/slog"
	"maps"
	"net"
	"net/http"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/caddyserver/certmagic"
	"github.com/mholt/acmez/v3"

	"heavymeta.art/hvym/internal/netx/httpserver"
	"heavymeta.art/hvym/internal/store"
	"heavymeta.art/hvym/internal/tunnel"
)

const (
	// DefaultDirectory is Let's Encrypt's.
	DefaultDirectory = certmagic.LetsEncryptProductionCA
	// ChallengeProtocol must be among a listener's ALPN protocols for TLS-ALPN-01.
	ChallengeProtocol = acmez.ACMETLS1Protocol

	maxNames = 10_000
)

var errNoCertificate = errors.New("no certificate for this host")

// Options configure ACME.
type Options struct {
	Domain    string
	Directory string
	Email     string
	Roots     *x509.CertPool // for the directory; nil means the system's
	Resolver  string         // finds the directory; empty means the system's
	// ExternalAccount, if set, is presented when the relay registers with the CA.
	ExternalAccount *ExternalAccount
	// DNSHook, if set, gets certificates for Domain and *.Domain.
	DNSHook string
	// HTTP is where Challenges is served. If it is nil, HTTPS answers TLS-ALPN-01.
	HTTP, HTTPS net.Addr
	// Permit says whether a host may be given a certificate now, and the label of the
	// route that it leads to. An empty label is the relay itself, which has no budget.
	Permit func(host string) (label string, ok bool)
	Budget Budget
	Store  store.Store
	Logger *slog.Logger
	// Hint, if set, gives the operator's next step after a failed order, or "".
	Hint func(error) string
}

// ACME serves stored certificates, and orders those that are missing or due.
type ACME struct {
	options       Options
	direct, byDNS *authority
	failures      failures
	ctx           context.Context
	stop          context.CancelFunc
	work          sync.WaitGroup
	dnsTurn       sync.Mutex    // the domain and its wildcard share one TXT name
	askers        chan struct{} // a slot for each request for renewal information

	// generation counts changes to the stored certificates, which other relays make too.
	generation atomic.Uint64

	snapshot atomic.Pointer[snapshot]
	recheck  chan struct{}

	mu       sync.Mutex
	loaded   map[string]loaded
	attempts map[string]*attempt
	outage   *retryAfterError // the CA's last 503
}

type loaded struct {
	cert       *certificate
	generation uint64
}

// NewACME contacts nobody until a certificate is needed.
func NewACME(options Options) *ACME {
	files := &storage{store: options.Store, lockLife: lockLife}
	m := &ACME{
		options: options, direct: newAuthority(options, files, nil), askers: make(chan struct{}, maxAskers),
		recheck: make(chan struct{}, 1), loaded: map[string]loaded{}, attempts: map[string]*attempt{},
	}
	if options.DNSHook != "" {
		m.byDNS = newAuthority(options, files, dnsHook(options.DNSHook))
	}
	issuer := m.direct.issuer.IssuerKey()
	m.failures = failures{options.Store, failurePrefix + certmagic.StorageKeys.Safe(issuer) + "/"}
	m.ctx, m.stop = context.WithCancel(context.Background())
	options.Store.Watch(filePrefix+certmagic.StorageKeys.CertsPrefix(issuer), func() { m.generation.Add(1) })
	return m
}

// Close abandons the orders under way.
func (m *ACME) Close() {
	m.mu.Lock()
	m.stop()
	m.mu.Unlock()
	m.work.Wait()
}

// Challenges answers HTTP-01, and passes other requests to next.
func (m *ACME) Challenges(next http.Handler) http.Handler {
	return m.direct.issuer.HTTPChallengeHandler(next)
}

// Maintain starts the work that should not wait for a visitor. Call it every minute or so.
func (m *ACME) Maintain(ctx context.Context) error {
	m.mu.Lock()
	names := append(slices.Collect(maps.Keys(m.loaded)), m.options.Domain)
	m.mu.Unlock()
	if m.byDNS != nil {
		names = append(names, "*."+m.options.Domain)
	}
	for _, name := range names {
		m.ensure(name)
	}
	m.Recheck() // budgets return and certificates expire with time alone
	return m.failures.sweep(ctx, time.Now())
}

// GetCertificate is for tls.Config. It waits for an order only if it has nothing valid to serve.
func (m *ACME) GetCertificate(hello *tls.ClientHelloInfo) (*tls.Certificate, error) {
	host := strings.ToLower(hello.ServerName)
	if host == "" {
		host = m.options.Domain
	}
	if tunnel.CheckDomain(host) != nil {
		return nil, errNoCertificate
	}
	if hello.ServerName != "" && slices.Equal(hello.SupportedProtos, []string{ChallengeProtocol}) {
		return m.direct.config.GetCertificate(hello)
	}
	name := m.nameFor(host)
	cert, ordered := m.ensure(name)
	if ordered != nil && !cert.isValid() {
		defer httpserver.SuspendHeaderTimeout(hello)()
		select {
		case <-ordered:
			cert = m.find(name)
		case <-hello.Context().Done():
		case <-time.After(time.Minute):
		}
	}
	if cert == nil {
		return nil, errNoCertificate
	}
	return &cert.Certificate.Certificate, nil
}

// nameFor returns the name on the certificate that serves host.
func (m *ACME) nameFor(host string) string {
	if _, parent, _ := strings.Cut(host, "."); m.byDNS != nil && parent == m.options.Domain {
		return "*." + parent
	}
	return host
}

// ensure returns name's certificate, if there is one. If an attempt to get a better one is under way, it also
// returns a channel that closes when that ends.
func (m *ACME) ensure(name string) (*certificate, <-chan struct{}) {
	cert := m.find(name)
	if !m.direct.isDue(cert) && !cert.needsRenewalInfo() {
		return cert, nil
	}
	label, permitted := "", m.isOwn(name)
	if !permitted {
		label, permitted = m.options.Permit(name)
	}
	if !permitted {
		return cert, nil
	}
	return cert, m.start(name, label)
}

func (m *ACME) isOwn(name string) bool { return strings.TrimPrefix(name, "*.") == m.options.Domain }

// find returns name's latest certificate, or nil.
func (m *ACME) find(name string) *certificate {
	m.mu.Lock()
	last := m.loaded[name]
	m.mu.Unlock()
	if last.cert != nil && last.generation == m.generation.Load() {
		return last.cert
	}
	cert, err := m.reload(name)
	if err != nil { // another relay may be half way through saving a new one
		return last.cert
	}
	return cert
}

func (m *ACME) reload(name string) (*certificate, error) {
	generation := m.generation.Load()
	cert, err := m.direct.load(m.ctx, name)
	if err != nil {
		return nil, err
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	if _, known := m.loaded[name]; !known && len(m.loaded) >= maxNames {
		clear(m.loaded)
	}
	m.loaded[name] = loaded{cert, generation}
	return cert, nil
}
