// Package keytls sets up TLS 1.3 between two ends that know each other by
// Ed25519 key. A certificate only carries its key: names, dates and issuer
// mean nothing, and the handshake's signature is the proof.
package keytls

import (
	"crypto"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"math/big"
	"slices"
	"time"
)

// Certificate returns a self-signed certificate for an Ed25519 key.
func Certificate(key crypto.Signer) (tls.Certificate, error) {
	template := &x509.Certificate{
		SerialNumber: big.NewInt(1),
		NotBefore:    time.Unix(0, 0),
		NotAfter:     time.Date(9999, 12, 31, 23, 59, 59, 0, time.UTC),
	}
	der, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	return tls.Certificate{Certificate: [][]byte{der}, PrivateKey: key}, err
}

// Config returns the settings for either end. protocol is the ALPN name that
// both must use, so that a handshake for one purpose cannot serve another.
// verify decides on the peer's key, which is nil if a client showed none.
func Config(protocol string, own []tls.Certificate, verify func(ed25519.PublicKey) error) *tls.Config {
	return Negotiating([]string{protocol}, own, verify)
}

// Negotiating is Config for ends that may agree on any of protocols, best first.
func Negotiating(protocols []string, own []tls.Certificate, verify func(ed25519.PublicKey) error) *tls.Config {
	return &tls.Config{
		MinVersion:                  tls.VersionTLS13,
		NextProtos:                  protocols,
		Certificates:                own,
		ClientAuth:                  tls.RequestClientCert,
		InsecureSkipVerify:          true, //nolint:gosec // VerifyConnection checks the key itself
		SessionTicketsDisabled:      true,
		DynamicRecordSizingDisabled: true,
		VerifyConnection: func(state tls.ConnectionState) error {
			if !slices.Contains(protocols, state.NegotiatedProtocol) {
				return errors.New("the other end does not speak " + protocols[len(protocols)-1])
			}
			return verify(PeerKey(state))
		},
	}
}

// PeerKey returns the peer's Ed25519 key, or nil if it showed none.
func PeerKey(state tls.ConnectionState) ed25519.PublicKey {
	if len(state.PeerCertificates) == 0 {
		return nil
	}
	key, _ := state.PeerCertificates[0].PublicKey.(ed25519.PublicKey)
	return key
}
