package certs

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
)

func TestPEMAsPeopleSaveIt(t *testing.T) {
	public, private, _ := ed25519.GenerateKey(nil)
	der, err := x509.CreateCertificate(rand.Reader, &x509.Certificate{}, &x509.Certificate{}, public, private)
	if err != nil {
		t.Fatal(err)
	}
	keyDER, _ := x509.MarshalPKCS8PrivateKey(private)
	cert := string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der}))
	key := string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: keyDER}))
	whole := cert + cert + key
	utf16, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(strings.ReplaceAll(whole, "\n", "\r\n"))
	save := func(text string) string {
		path := filepath.Join(t.TempDir(), "pair.pem")
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		return path
	}

	for name, text := range map[string]string{
		"UTF-16":                 utf16,
		"carriage returns":       strings.ReplaceAll(whole, "\n", "\r"),
		"a mark in each part":    "\uFEFF" + cert + "\uFEFF" + cert + "\uFEFF" + key,
		"joined without newline": strings.TrimSpace(cert) + cert + key,
		"indented":               cert + "  " + strings.ReplaceAll(cert, "\n", "\n  ") + key,
		"a Latin-1 comment":      "subject=M\xfcller\n" + whole,
	} {
		path := save(text)
		files, err := OpenFiles(path, path)
		if err != nil {
			t.Errorf("%s: %v", name, err)
		} else if chain := files.current.Load().Certificate; len(chain) != 2 {
			t.Errorf("%s: the chain has %d certificates, not 2", name, len(chain))
		}
		if _, err := ReadRoots(path); err != nil {
			t.Errorf("%s, as roots: %v", name, err)
		}
	}
	for text, want := range map[string]string{string(der): "not PEM", cert + cert[:100]: "middle of a PEM block"} {
		if _, err := ReadRoots(save(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
