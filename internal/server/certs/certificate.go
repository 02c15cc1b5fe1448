package certs

import (
	"bytes"
	"context"
	"encoding/json"
	"encoding/pem"
	"fmt"
	"time"

	"github.com/caddyserver/certmagic"
	"github.com/mholt/acmez/v3/acme"

	"heavymeta.art/hvym/internal/store"
)

// A certificate is one from the store, with what certmagic keeps beside it.
type certificate struct {
	certmagic.Certificate
	account string // the URL of the account that ordered it
	renewal acme.RenewalInfo
}

func (c *certificate) isValid() bool { return c != nil && time.Now().Before(c.Leaf.NotAfter) }

// needsRenewalInfo reports whether it is time to ask the CA again when to renew.
func (c *certificate) needsRenewalInfo() bool {
	next := c.renewal.RetryAfter
	return next == nil || time.Now().After(*next) || time.Until(*next) > maxAskInterval+time.Hour // an hour for other relays' clocks
}

// metadata is certmagic's JSON file beside a certificate.
type metadata struct {
	SANs       []string         `json:"sans,omitempty"`
	IssuerData acme.Certificate `json:"issuer_data"`
}

func (a *authority) load(ctx context.Context, name string) (*certificate, error) {
	cached, err := a.config.CacheManagedCertificate(ctx, name)
	if err != nil {
		return nil, err
	}
	a.cache.Remove([]string{cached.Hash()})
	meta, err := a.loadMetadata(a.files.store, name)
	if err != nil {
		return nil, err
	}
	cert := &certificate{Certificate: cached, account: meta.IssuerData.Account}
	if info := meta.IssuerData.RenewalInfo; info != nil {
		cert.renewal = *info
	}
	return cert, nil
}

func (a *authority) metadataKey(name string) string {
	return filePrefix + certmagic.StorageKeys.SiteMeta(a.issuer.IssuerKey(), name)
}

func (a *authority) loadMetadata(from store.Reader, name string) (meta metadata, err error) {
	file, _, err := store.Load[storedFile](from, a.metadataKey(name))
	if err == nil {
		err = json.Unmarshal(file.Data, &meta)
	}
	if err != nil {
		return meta, fmt.Errorf("reading the record of the certificate for %s: %w", name, err)
	}
	return meta, nil
}

// saveRenewalInfo puts info where certmagic reads it, unless cert has been replaced meanwhile.
func (a *authority) saveRenewalInfo(ctx context.Context, name string, cert *certificate, info acme.RenewalInfo) error {
	return a.files.store.Update(ctx, func(tx store.Tx) error {
		chain, _, err := store.Load[storedFile](tx, filePrefix+certmagic.StorageKeys.SiteCert(a.issuer.IssuerKey(), name))
		if leaf, _ := pem.Decode(chain.Data); leaf == nil || !bytes.Equal(leaf.Bytes, cert.Leaf.Raw) {
			return err
		}
		meta, err := a.loadMetadata(tx, name)
		if err != nil {
			return err
		}
		meta.IssuerData.RenewalInfo = &info
		data, err := json.Marshal(meta)
		if err != nil {
			return err
		}
		return store.Save(tx, a.metadataKey(name), storedFile{data, time.Now().UTC()})
	})
}
