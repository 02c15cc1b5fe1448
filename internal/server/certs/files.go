// Package certs gives a relay its TLS certificates. [Files] reads them from PEM files, and [ACME] orders them from a
// certificate authority (CA) such as Let's Encrypt.
package certs

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"slices"
	"sync/atomic"

	"heavymeta.art/hvym/internal/text/textin"
)

const maxFileSize = 4 << 20

// Files serves the pair in two PEM files.
type Files struct {
	certPath, keyPath string
	current           atomic.Pointer[tls.Certificate]
}

// OpenFiles reads a certificate chain and its key.
func OpenFiles(certPath, keyPath string) (*Files, error) {
	f := &Files{certPath: certPath, keyPath: keyPath}
	_, err := f.Reload()
	return f, err
}

// Reload reads the files again. After an error the last good pair still serves.
func (f *Files) Reload() (changed bool, err error) {
	chain, err := readPEM(f.certPath)
	if err != nil {
		return false, err
	}
	key, err := readPEM(f.keyPath)
	if err != nil {
		return false, err
	}
	pair, err := tls.X509KeyPair(chain, key)
	if err != nil {
		return false, fmt.Errorf("%s and %s are not a certificate and its key: %w", f.certPath, f.keyPath, err)
	}
	old := f.current.Swap(&pair)
	return old == nil || !slices.EqualFunc(old.Certificate, pair.Certificate, bytes.Equal), nil
}

// GetCertificate is for tls.Config.
func (f *Files) GetCertificate(*tls.ClientHelloInfo) (*tls.Certificate, error) {
	return f.current.Load(), nil
}

// ReadRoots returns the certificates in a PEM file, as the only ones to trust.
func ReadRoots(path string) (*x509.CertPool, error) {
	text, err := readPEM(path)
	if err != nil {
		return nil, err
	}
	roots := x509.NewCertPool()
	if !roots.AppendCertsFromPEM(text) {
		return nil, fmt.Errorf("%s holds no certificate in PEM form", path)
	}
	return roots, nil
}

// readPEM refuses a file that ends within a block, which crypto/tls would take for a shorter chain.
func readPEM(path string) ([]byte, error) {
	text, err := textin.ReadLenient(path, maxFileSize) // text between the blocks may be in any code page
	if err != nil {
		return nil, err
	}
	var trimmed []byte
	for line := range bytes.Lines(text) {
		// encoding/pem skips an indented block. Joined files have a byte-order mark each.
		trimmed = append(append(trimmed, bytes.Trim(line, " \t\n\u00a0\uFEFF")...), '\n')
	}
	// Files that were joined without a line end between them.
	text = bytes.ReplaceAll(trimmed, []byte("----------BEGIN"), []byte("-----\n-----BEGIN"))
	// An ASN.1 sequence, with a length of one or two bytes.
	if len(text) > 1 && text[0] == 0x30 && (text[1] == 0x81 || text[1] == 0x82) {
		return nil, fmt.Errorf("%s is binary (DER or PKCS #12), not PEM; convert it, for example with openssl", path)
	}
	block, rest := pem.Decode(text)
	for block != nil {
		block, rest = pem.Decode(rest)
	}
	if bytes.HasPrefix(bytes.TrimSpace(rest), []byte("-")) || bytes.Contains(rest, []byte("-----BEGIN")) {
		return nil, fmt.Errorf("%s ends in the middle of a PEM block", path)
	}
	return text, nil
}
