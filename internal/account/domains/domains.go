package domains

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/tunnel"
)

// The methods of proof. A claim's method chooses which record its owner is
// told to make; either record verifies it.
const (
	CNAME = "cname"
	TXT   = "txt"
)

const (
	TxtLabel  = "_hvym-verify."
	MaxDomain = 253 - len(TxtLabel)
	MaxToken  = 128
)

// A Request is what a key chooses about its claim. Empty fields have defaults.
type Request struct {
	Service string `json:"service"`
	Method  string `json:"method"`
}

// A Registration is one key's interest in one domain.
type Registration struct {
	Domain string           `json:"domain"`
	Owner  identity.Address `json:"owner"`
	Request
	Token    string    `json:"token"`
	Created  time.Time `json:"created"`
	Verified time.Time `json:"verified,omitzero"`
}

// IsVerified reports whether the domain leads to the claim's owner.
func (c Registration) IsVerified() bool { return !c.Verified.IsZero() }

// A Record is a DNS record.
type Record struct {
	Type  string `json:"type"`
	Name  string `json:"name"`
	Value string `json:"value"`
}

// Parse returns a domain in lower case, without a final dot.
func Parse(text string) (string, error) {
	domain := strings.ToLower(strings.TrimSuffix(strings.TrimSpace(text), "."))
	if !IsHostname(domain) {
		return "", fmt.Errorf("a domain is a name such as www.example.com, of up to %d ASCII characters (xn-- for others), with no scheme, port or wildcard", MaxDomain)
	}
	return domain, nil
}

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
