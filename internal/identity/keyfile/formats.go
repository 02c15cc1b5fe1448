package keyfile

import (
	"bytes"
	"crypto/ed25519"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"encoding/base64"
	"encoding/json"
	"encoding/pem"
	"errors"
	"fmt"
	"strings"

	"golang.org/x/crypto/ssh"

	"heavymeta.art/hvym/internal/identity"
)

var (
	pemBlock = pattern(`-----BEGIN ([A-Z0-9 ]{1,40})-----([A-Za-z0-9+/=\s>]*)-----END `)

	errDamagedPEM = errors.New("the PEM block is damaged or cut short; copy it again, from -----BEGIN to the end of the -----END line")
)

// findPEM returns the PEM blocks in text. Unlike pem.Decode, it reads one that
// is indented, quoted in an email or on a single line. A damaged block has no Bytes.
func findPEM(text string) (blocks []*pem.Block) {
	for _, match := range pemBlock().FindAllStringSubmatch(unescape(text), -1) {
		content, err := base64.StdEncoding.DecodeString(strings.Join(strings.Fields(strings.ReplaceAll(match[2], ">", "")), ""))
		if err != nil {
			content = nil
		}
		blocks = append(blocks, &pem.Block{Type: match[1], Bytes: content})
	}
	return blocks
}

// pemKeysIn returns the private keys in text, and skips certificates and public keys.
func pemKeysIn(text string) (keys []identity.Key, err error) {
	for _, block := range findPEM(text) {
		var key identity.Key
		switch block.Type {
		case "PRIVATE KEY":
			key, err = parsePKCS8(block.Bytes)
		case "OPENSSH PRIVATE KEY":
			key, err = parseOpenSSH(block)
		case "RSA PRIVATE KEY", "EC PRIVATE KEY", "DSA PRIVATE KEY":
			err = notEd25519(strings.TrimSuffix(block.Type, " PRIVATE KEY"))
		default:
			continue
		}
		if err != nil {
			return nil, err
		}
		keys = append(keys, key)
	}
	return keys, nil
}

// describePEM explains PEM text in which there is no private key to read.
func describePEM(text string) error {
	switch {
	case strings.Contains(text, "BEGIN ENCRYPTED PRIVATE KEY"), strings.Contains(text, "4,ENCRYPTED"):
		return errors.New("this is an encrypted PEM key; decrypt it with `openssl pkey -in FILE`, and pipe the result in")
	case strings.Contains(text, "BEGIN PGP"):
		return errors.New("this is an OpenPGP key or message, which hvym does not read; give a Stellar secret (S...)")
	case strings.Contains(text, "PRIVATE KEY"):
		return errDamagedPEM
	}
	return errors.New("this PEM text has no private key; a certificate or a public key cannot sign")
}

func notEd25519(algorithm string) error {
	return fmt.Errorf("this key's algorithm is %s, and a Stellar key's is Ed25519; one cannot be converted to the other", algorithm)
}

// parsePKCS8 checks the algorithm first, because parsing a large RSA key is slow.
func parsePKCS8(der []byte) (identity.Key, error) {
	var header struct {
		Version   int
		Algorithm pkix.AlgorithmIdentifier
	}
	if _, err := asn1.Unmarshal(der, &header); err != nil {
		return identity.Key{}, errDamagedPEM
	}
	switch oid := header.Algorithm.Algorithm.String(); oid {
	case "1.3.101.112":
	case "1.3.101.110":
		return identity.Key{}, notEd25519("X25519")
	case "1.3.101.113":
		return identity.Key{}, notEd25519("Ed448")
	case "1.2.840.10045.2.1":
		return identity.Key{}, notEd25519("ECDSA (a curve such as P-256 or secp256k1)")
	case "1.2.840.113549.1.1.1":
		return identity.Key{}, notEd25519("RSA")
	default:
		return identity.Key{}, notEd25519(fmt.Sprintf("OID %.40s", oid))
	}
	parsed, _ := x509.ParsePKCS8PrivateKey(der)
	private, ok := parsed.(ed25519.PrivateKey)
	if !ok {
		return identity.Key{}, errDamagedPEM
	}
	return identity.KeyFromSeed(private.Seed())
}

// parseOpenSSH checks the algorithm first, as parsePKCS8 does.
func parseOpenSSH(block *pem.Block) (identity.Key, error) {
	var header struct {
		Cipher, KDF, KDFOptions string
		Keys                    uint32
		Public                  []byte
		Rest                    []byte `ssh:"rest"`
	}
	var public struct {
		Algorithm string
		Rest      []byte `ssh:"rest"`
	}
	content := bytes.TrimPrefix(block.Bytes, []byte("openssh-key-v1\x00"))
	switch {
	case ssh.Unmarshal(content, &header) != nil || ssh.Unmarshal(header.Public, &public) != nil:
		return identity.Key{}, errDamagedPEM
	case public.Algorithm != ssh.KeyAlgoED25519:
		return identity.Key{}, notEd25519(fmt.Sprintf("%.19q", public.Algorithm))
	case header.Cipher != "none":
		return identity.Key{}, errors.New("this is an OpenSSH key with a passphrase; remove that from a copy with `ssh-keygen -p -f COPY`")
	}
	parsed, _ := ssh.ParseRawPrivateKey(pem.EncodeToMemory(block))
	private, ok := parsed.(*ed25519.PrivateKey)
	if !ok {
		return identity.Key{}, errDamagedPEM
	}
	return keyOfPair(private.Seed(), (*private)[ed25519.SeedSize:])
}

// parseJWK reads an Ed25519 JSON Web Key (RFC 8037).
func parseJWK(text string) (identity.Key, error) {
	var jwk struct{ Kty, Crv, D, X string }
	if err := json.Unmarshal([]byte(text), &jwk); err != nil || jwk.Kty == "" {
		return identity.Key{}, errors.New("it holds a JSON Web Key among other text; give that one key alone")
	}
	seed, seedErr := base64.RawURLEncoding.DecodeString(strings.TrimRight(jwk.D, "="))
	public, publicErr := base64.RawURLEncoding.DecodeString(strings.TrimRight(jwk.X, "="))
	switch {
	case jwk.Crv != "Ed25519":
		return identity.Key{}, notEd25519(fmt.Sprintf("%.16q", strings.TrimSpace(jwk.Kty+" "+jwk.Crv)))
	case jwk.D == "":
		return identity.Key{}, errors.New(`this JSON Web Key has no "d", so it is a public key, which cannot sign`)
	case seedErr != nil || publicErr != nil:
		return identity.Key{}, errors.New("the JSON Web Key is damaged; copy it again")
	}
	return keyOfPair(seed, public)
}

func keyOfPair(seed, public []byte) (identity.Key, error) {
	key, err := identity.KeyFromSeed(seed)
	if err == nil && !bytes.Equal(key.Address().PublicKey(), public) {
		return identity.Key{}, errMismatch
	}
	return key, err
}

func isDER(data []byte) bool {
	var value asn1.RawValue
	rest, err := asn1.Unmarshal(data, &value)
	return err == nil && len(rest) == 0 && value.Tag == asn1.TagSequence
}
