package certs

import (
	"context"
	"crypto/x509"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/caddyserver/certmagic"
	"github.com/mholt/acmez/v3"
	"github.com/mholt/acmez/v3/acme"
	"go.uber.org/zap"
)

// An authority orders certificates with one kind of challenge. certmagic decides
// when a certificate is due, and keeps relays from ordering the same one.
type authority struct {
	files       *storage
	config      *certmagic.Config
	cache       *certmagic.Cache
	issuer      *certmagic.ACMEIssuer
	renewalInfo *renewalInfoClient
}

func newAuthority(o Options, files *storage, dns acmez.Solver) *authority {
	a, quiet := &authority{files: files, renewalInfo: newRenewalInfoClient(o)}, zap.NewNop()
	a.cache = certmagic.NewCache(certmagic.CacheOptions{
		Logger:           quiet,
		GetConfigForCert: func(certmagic.Certificate) (*certmagic.Config, error) { return a.config, nil },
		// certmagic renews a few check intervals early. Every visit is a check, so the interval can be short.
		RenewCheckInterval: time.Second,
	})
	// The cache's own loop ignores Retry-After, and can keep a certificate that another relay has replaced.
	a.cache.Stop()
	a.config = certmagic.New(a.cache, certmagic.Config{
		Storage: files, Logger: quiet, DisableStorageCheck: true, OCSP: certmagic.OCSPConfig{DisableStapling: true},
	})
	// certmagic opens the challenge's port unless it finds it taken, so it is told of ours.
	answering := o.HTTPS
	if o.HTTP != nil {
		answering = o.HTTP
	}
	template := certmagic.ACMEIssuer{
		CA: o.Directory, TrustedRoots: o.Roots, Resolver: o.Resolver, Email: o.Email, Agreed: true, Logger: quiet,
		DNS01Solver: dns, DisableHTTPChallenge: o.HTTP == nil, DisableTLSALPNChallenge: o.HTTP != nil,
	}
	if o.ExternalAccount != nil {
		template.ExternalAccount = &o.ExternalAccount.binding
	}
	if address, ok := answering.(*net.TCPAddr); ok {
		template.ListenHost, template.AltHTTPPort, template.AltTLSALPNPort = address.IP.String(), address.Port, address.Port
	}
	a.issuer = certmagic.NewACMEIssuer(a.config, template)
	a.issuer.TestCA = "" // or Let's Encrypt's staging CA is filled in
	a.config.Issuers = []certmagic.Issuer{a.issuer}
	return a
}

// isDue reports whether cert is missing or should be replaced: at the time
// that the CA suggests, or else in the last third of its life.
func (a *authority) isDue(cert *certificate) bool { return cert == nil || cert.NeedsRenewal(a.config) }

// order makes one attempt, unless the store has a fresh certificate by now.
// With replacing, the order names the certificate that it replaces (RFC 9773).
func (a *authority) order(ctx context.Context, name string, replacing bool) (issued bool, err error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	responses := &responseWatcher{directory: a.issuer.CA, abandon: cancel}
	issuer, config := *a.issuer, *a.config
	issuer.Logger = zap.New(responses)
	config.Issuers = []certmagic.Issuer{unattended{&issuer}}
	config.OnEvent = func(_ context.Context, event string, _ map[string]any) error {
		issued = issued || event == "cert_obtained"
		return nil
	}
	old, err := a.load(ctx, name)
	if err == nil && replacing && a.isAccountInUse(ctx, old.account) {
		// certmagic does that only for its own type of issuer, which asks nothing once there is an account.
		config.Issuers = []certmagic.Issuer{&issuer}
	}
	// A crash can leave a new key beside an old certificate, which only force replaces.
	force := err != nil && !errors.Is(err, fs.ErrNotExist)
	if err = config.RenewCertSync(ctx, name, force); err == nil {
		return issued, nil
	}
	if problem, _ := errors.AsType[acme.Problem](err); problem.Type == acme.ProblemTypeExternalAccountRequired {
		err = fmt.Errorf("%w: %w", ErrExternalAccountRequired, err)
	}
	return false, responses.annotate(err)
}

// isAccountInUse reports whether orders are certain to be made by the account at url.
// A CA lets no other account name that account's certificates as replaced.
func (a *authority) isAccountInUse(ctx context.Context, url string) bool {
	keys, _ := a.files.List(ctx, path.Join("acme", certmagic.StorageKeys.Safe(a.issuer.IssuerKey()), "users"), true)
	var candidates []string
	for _, key := range keys {
		var account acme.Account
		if data, err := a.files.Load(ctx, key); err != nil || path.Ext(key) != ".json" || json.Unmarshal(data, &account) != nil {
			continue
		}
		if email := strings.ToLower(a.issuer.Email); email == "" || slices.Contains(account.Contact, "mailto:"+email) {
			candidates = append(candidates, account.Location)
		}
	}
	return slices.Equal(candidates, []string{url})
}

// unattended keeps certmagic from asking for an email address on the terminal.
type unattended struct{ issuer *certmagic.ACMEIssuer }

func (u unattended) IssuerKey() string { return u.issuer.IssuerKey() }

func (u unattended) Issue(ctx context.Context, csr *x509.CertificateRequest) (*certmagic.IssuedCertificate, error) {
	if err := u.issuer.PreCheck(ctx, csr.DNSNames, false); err != nil {
		return nil, err
	}
	return u.issuer.Issue(ctx, csr)
}
