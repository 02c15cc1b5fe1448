package certs

import (
	"encoding/base64"
	"errors"
	"strings"

	"github.com/mholt/acmez/v3/acme"
)

// ErrExternalAccountRequired is a CA's refusal to register a relay that has no ExternalAccount.
var ErrExternalAccountRequired = errors.New("the CA requires external account binding")

// An ExternalAccount ties a new ACME account to a customer's account at the CA (RFC 8555, section 7.3.4).
type ExternalAccount struct{ binding acme.EAB }

// NewExternalAccount takes the MAC key in either alphabet of base64, padded or not. Its error does not repeat the key.
func NewExternalAccount(keyID, macKey string) (*ExternalAccount, error) {
	macKey = strings.NewReplacer("+", "-", "/", "_").Replace(strings.TrimRight(macKey, "="))
	if key, err := base64.RawURLEncoding.DecodeString(macKey); err != nil || len(key) == 0 {
		return nil, errors.New("it holds no MAC key in base64")
	}
	return &ExternalAccount{acme.EAB{KeyID: keyID, MACKey: macKey}}, nil
}
