// Package certs gives a relay its certificates: from files, or from an ACME CA.
package certs

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"io"
	"os"
	"slices"
	"sync/atomic"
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
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	text, err := io.ReadAll(io.LimitReader(file, maxFileSize+1))
	if err != nil {
		return nil, err
	}
	if len(text) > maxFileSize {
		return nil, fmt.Errorf("%s is larger than %d MiB", path, maxFileSize>>20)
	}
	text = bytes.TrimPrefix(text, []byte("\uFEFF"))
	block, rest := pem.Decode(text)
	for block != nil {
		block, rest = pem.Decode(rest)
	}
	if bytes.HasPrefix(bytes.TrimSpace(rest), []byte("-")) || bytes.Contains(rest, []byte("-----BEGIN")) {
		return nil, fmt.Errorf("%s ends in the middle of a PEM block", path)
	}
	return text, nil
}
