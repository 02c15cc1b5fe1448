package keyfile

import (
	"crypto/ecdh"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"encoding/base64"
	"encoding/pem"
	"runtime"
	"strings"
	"testing"

	"golang.org/x/crypto/ssh"

	"heavymeta.art/hvym/internal/identity"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func keyIn(text string) (identity.Key, error) {
	file, err := Read(strings.NewReader(text))
	if err != nil {
		return identity.Key{}, err
	}
	return file.Key(nil)
}

func pemText(kind string, content []byte) string {
	return string(pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: content}))
}

func pkcs8(key any) string { return pemText("PRIVATE KEY", must(x509.MarshalPKCS8PrivateKey(key))) }

func TestKeyInsideOtherText(t *testing.T) {
	private := must(identity.ParseSecret(secret)).Signer().(ed25519.PrivateKey)
	encode := base64.RawURLEncoding.EncodeToString
	for _, text := range []string{
		`HVYM_SECRET="` + secret + `"`,
		"export HVYM_SECRET=" + secret + " # mine",
		`$env:HVYM_SECRET = '` + secret + "'\r\n",
		"VERSION=2\nSECRET_KEY=\"other\"\nHVYM_SECRET=\"" + secret + "\"\nHVYM_RELAY_ADDRESS=\"" + account9 + `"`,
		"# OLD=" + identity.GenerateKey().Secret() + "\nNEW=" + secret,
		`{"name":"a","address":"` + account0 + `","secret":"` + secret + `"}`,
		`{"note":"mine:\n` + secret + `"}`,
		"Public Key\n" + account0 + "\nSecret Key\n" + secret,
		"from stellar_sdk import Keypair\nkp = Keypair.from_secret(b'" + secret + "')",
		"secret_key = " + secret,
		secret + "\n" + secret,
		"Secret phrase: " + phrase12 + "\nSecret key: " + secret,
		"public_key = '" + account9 + "'\nsecret_key = '" + secret + "'",
		`MNEMONIC="` + phrase12 + "\"\nDEBUG=1",
		`{"mnemonic": "` + phrase12 + `"}`,
		"Recovery phrase: " + phrase12 + "\nPublic key: " + account0,
		pkcs8(private),
		pemText("CERTIFICATE", []byte("x")) + pkcs8(private),
		`KEY="` + strings.ReplaceAll(pkcs8(private), "\n", `\n`) + `"`,
		strings.ReplaceAll(pkcs8(private), "\n", "\n    "),
		string(pem.EncodeToMemory(must(ssh.MarshalPrivateKey(private, "")))),
		`{"kty":"OKP","crv":"Ed25519","d":"` + encode(private[:32]) + `","x":"` + encode(private[32:]) + `"}`,
	} {
		if key, err := keyIn(text); err != nil || key.Address().String() != account0 {
			t.Errorf("%q: got %v (%v)", text, key, err)
		}
	}
}

func TestUnusableKeyIsNamed(t *testing.T) {
	other := identity.GenerateKey()
	p256 := must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))
	long := strings.Fields(phrase24)
	for _, c := range [][2]string{
		{"A=" + secret + "\nB=" + other.Secret(), "more than one"},
		{secret + "\n" + pkcs8(other.Signer()), "more than one"},
		{"A=" + secret[:55] + "A\nB=" + other.Secret(), "bad checksum"},
		{"Public Key " + account9 + "\nSecret Key " + secret, "does not belong"},
		{phrase12 + "\n" + other.Secret(), "more than one"},
		{`MNEMONIC="` + phrase12 + "\"\nHVYM_SECRET=" + other.Secret(), "more than one"},
		{phrase12 + "\n" + phrase24 + "\n" + secret, "more than one"},
		{"phrase: " + phrase12 + "\naddress: " + account9, "does not belong"},
		{`{"mnemonic":"` + phrase12 + `","index":3}`, "may change its key"},
		{`MNEMONIC="` + phrase12 + "\"\nMNEMONIC_PASSPHRASE=x", "may change its key"},
		{`words = "` + phrase12 + `" "` + strings.Join(long[12:], " ") + `"`, "several parts"},
		{"SEED=" + strings.Repeat("ab", 32), "64 hex digits among"},
		{"[ledger]\nhd_path = 0", "Ledger"},
		{pkcs8(p256), "ECDSA"},
		{pkcs8(must(ecdh.X25519().GenerateKey(rand.Reader))), "X25519"},
		{pemText("RSA PRIVATE KEY", []byte("x")), "RSA"},
		{pemText("ENCRYPTED PRIVATE KEY", []byte("x")), "encrypted PEM"},
		{"-----BEGIN RSA PRIVATE KEY-----\nProc-Type: 4,ENCRYPTED\n\neA==\n-----END RSA PRIVATE KEY-----", "encrypted PEM"},
		{pemText("PUBLIC KEY", []byte("x")), "no private key"},
		{pkcs8(other.Signer())[:60], "cut short"},
		{string(must(x509.MarshalPKCS8PrivateKey(other.Signer()))), "DER"},
		{string(pem.EncodeToMemory(must(ssh.MarshalPrivateKey(p256, "")))), "ecdsa-sha2-nistp256"},
		{string(pem.EncodeToMemory(must(ssh.MarshalPrivateKeyWithPassphrase(other.Signer(), "", []byte("x"))))), "OpenSSH key with a passphrase"},
		{string(ssh.MarshalAuthorizedKey(must(ssh.NewPublicKey(other.Address().PublicKey())))), "SSH public key"},
		{`{"kty":"EC","crv":"P-256","d":"AA"}`, "P-256"},
		{"AGE-SECRET-KEY-1QQQ", "age identity"},
	} {
		if _, err := keyIn(c[0]); err == nil || !strings.Contains(err.Error(), c[1]) || strings.Contains(err.Error(), secret[:20]) {
			t.Errorf("%q: got %v, want %q", c[0], err, c[1])
		}
	}
}

func TestMemoryIsLinear(t *testing.T) {
	for _, piece := range []string{"a.", "a=[", "a={", "seed: a b c d e ", "-----BEGIN A-----", "G "} {
		text := strings.Repeat(piece, (MaxSize-3)/len(piece)) + "a=1"
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		_, err := keyIn(text)
		runtime.ReadMemStats(&after)
		if used := after.TotalAlloc - before.TotalAlloc; err == nil || used > 1000*MaxSize {
			t.Errorf("%q: allocated %d bytes, and returned %v", piece, used, err)
		}
	}
}

func TestMayContinue(t *testing.T) {
	for text, want := range map[string]bool{secret: false, phrase24: false, phrase12: true, secret[:30]: true, "Public Key": true} {
		if MayContinue(text) != want {
			t.Errorf("%q: want %v", text, want)
		}
	}
}
