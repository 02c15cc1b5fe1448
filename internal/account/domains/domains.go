// Package domains holds what clients and relays share about custom domains, with which a key serves its tunnel at
// a host name of its own. The key claims a domain, and proves with a DNS record that it controls it.
//
// Start at [Registration]. calls.go has the paths and bodies of the management calls. Package domainsrelay is the
// relay's side.
package domains

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/tunnel"
)

// The ways to prove control of a domain. A registration's method chooses which record its owner is
// told to make; either record verifies it.
const (
	CNAME = "cname"
	TXT   = "txt"
)

const (
	// TxtLabel goes before a domain to make the name of its TXT record.
	TxtLabel = "_hvym-verify."
	// MaxDomain is the longest domain whose TXT record's name still fits in DNS.
	MaxDomain = 253 - len(TxtLabel)
	// MaxToken is the longest Registration.Token.
	MaxToken = 128
)

// A Request is what a key chooses when it claims a domain. Empty fields have defaults.
type Request struct {
	Service string `json:"service"`
	Method  string `json:"method"`
}

// A Registration records that a key has claimed a domain. It is pending until DNS verifies it. Token is the random
// text that the TXT record must hold.
type Registration struct {
	Domain string           `json:"domain"`
	Owner  identity.Address `json:"owner"`
	Request
	Token    string    `json:"token"`
	Created  time.Time `json:"created"`
	Verified time.Time `json:"verified,omitzero"`
}

// IsVerified reports whether the owner's control of the domain has been verified.
func (c Registration) IsVerified() bool { return !c.Verified.IsZero() }

// A Record is a DNS record.
type Record struct {
	Type  string `json:"type"`
	Name  string `json:"name"`
	Value string `json:"value"`
}

// Parse checks a domain, and returns it in lower case, without a final dot.
func Parse(text string) (string, error) {
	domain := strings.ToLower(strings.TrimSuffix(strings.TrimSpace(text), "."))
	if !IsHostname(domain) {
		return "", fmt.Errorf("a domain is a name such as www.example.com, of up to %d ASCII characters (xn-- for others), with no scheme, port or wildcard", MaxDomain)
	}
	return domain, nil
}

// IsHostname reports whether domain is a lower-case DNS name that can be claimed: it has at least two labels, the
// last of them not a number, and at most MaxDomain characters.
func IsHostname(domain string) bool {
	dot := strings.LastIndexByte(domain, '.')
	return dot > 0 && len(domain) <= MaxDomain && strings.Trim(domain[dot+1:], "0123456789") != "" && tunnel.CheckDomain(domain) == nil
}

// ParseMethod returns CNAME or TXT.
func ParseMethod(text string) (string, error) {
	if method := strings.ToLower(text); method == CNAME || method == TXT {
		return method, nil
	}
	return "", errors.New("the method is cname or txt")
}
