package domains

import (
	"cmp"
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
	txtLabel  = "_hvym-verify."
	maxDomain = 253 - len(txtLabel)
	maxToken  = 128
)

// A Wish is what a key chooses about its claim. Empty fields have defaults.
type Wish struct {
	Service string `json:"service"`
	Method  string `json:"method"`
}

// A Claim is one key's interest in one domain.
type Claim struct {
	Domain string           `json:"domain"`
	Owner  identity.Address `json:"owner"`
	Wish
	Token    string    `json:"token"`
	Created  time.Time `json:"created"`
	Verified time.Time `json:"verified,omitzero"`
}

// IsVerified reports whether the domain leads to the claim's owner.
func (c Claim) IsVerified() bool { return !c.Verified.IsZero() }

func (c Claim) lapses() time.Time { return c.Created.Add(claimLife) }

// A Record is a DNS record.
type Record struct {
	Type  string `json:"type"`
	Name  string `json:"name"`
	Value string `json:"value"`
}

// Proof returns the record that the claim's owner should make.
func (r *Registry) Proof(c Claim) Record {
	if c.Method == TXT {
		return c.txt()
	}
	return Record{"CNAME", c.Domain, r.host(c.Owner, tunnel.DefaultService)}
}

func (c Claim) txt() Record {
	return Record{"TXT", txtLabel + c.Domain, "hvym-verify=" + c.Owner.String() + ":" + c.Token}
}

func (r *Registry) host(owner identity.Address, service string) string {
	return tunnel.Route{Address: owner, Service: service}.Label() + "." + r.domain
}

// Parse returns a domain in lower case, without a final dot.
func Parse(text string) (string, error) {
	domain := strings.ToLower(strings.TrimSuffix(strings.TrimSpace(text), "."))
	if !isHostname(domain) {
		return "", fmt.Errorf("a domain is a name such as www.example.com, of up to %d ASCII characters (xn-- for others), with no scheme, port or wildcard", maxDomain)
	}
	return domain, nil
}

func isHostname(domain string) bool {
	dot := strings.LastIndexByte(domain, '.')
	return dot > 0 && len(domain) <= maxDomain && strings.Trim(domain[dot+1:], "0123456789") != "" && tunnel.CheckDomain(domain) == nil
}

// ParseMethod returns CNAME or TXT.
func ParseMethod(text string) (string, error) {
	if method := strings.ToLower(text); method == CNAME || method == TXT {
		return method, nil
	}
	return "", errors.New("the method is cname or txt")
}

func (r *Registry) isRelays(domain string) bool {
	return domain == r.domain || strings.HasSuffix(domain, "."+r.domain) || domain == tunnel.Hostname(r.relayURL.Host)
}

// checked fills in a claim's defaults, and refuses one that cannot be stored.
func (r *Registry) checked(c Claim) (_ Claim, err error) {
	if c.Domain, err = Parse(c.Domain); err != nil {
		return c, invalid(err)
	}
	if c.Method, err = ParseMethod(cmp.Or(c.Method, CNAME)); err != nil {
		return c, invalid(err)
	}
	c.Service = cmp.Or(c.Service, tunnel.DefaultService)
	switch {
	case r.isRelays(c.Domain):
		err = fmt.Errorf("%s belongs to the relay; use a domain of your own", c.Domain)
	case c.Owner.IsZero():
		err = errors.New("the claim has no owner")
	case c.Token == "" || len(c.Token) > maxToken || strings.Trim(c.Token, tokenAlphabet) != "":
		err = fmt.Errorf("a claim's token is 1 to %d characters of base64url", maxToken)
	default:
		err = tunnel.CheckService(c.Service)
	}
	if err != nil {
		return c, invalid(err)
	}
	return c, nil
}

const tokenAlphabet = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_"

func invalid(err error) error { return tunnel.Refuse(tunnel.CodeInvalid, "%v", err) }
