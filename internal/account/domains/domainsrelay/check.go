package domainsrelay

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
	"time"

	"heavymeta.art/hvym/internal/account/domains"
	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/tunnel"
)

func expiry(c domains.Registration) time.Time { return c.Created.Add(claimLife) }

// Proof returns the DNS record that a registration's owner should make.
func (r *Table) Proof(c domains.Registration) domains.Record {
	if c.Method == domains.TXT {
		return txt(c)
	}
	return domains.Record{Type: "CNAME", Name: c.Domain, Value: r.host(c.Owner, tunnel.DefaultService)}
}

func txt(c domains.Registration) domains.Record {
	return domains.Record{Type: "TXT", Name: domains.TxtLabel + c.Domain, Value: "hvym-verify=" + c.Owner.String() + ":" + c.Token}
}

func (r *Table) host(owner identity.Address, service string) string {
	return tunnel.Route{Address: owner, Service: service}.Label() + "." + r.domain
}

func (r *Table) isRelays(domain string) bool {
	return domain == r.domain || strings.HasSuffix(domain, "."+r.domain) || domain == tunnel.Hostname(r.relayURL.Host)
}

// checked fills in a registration's defaults, and refuses one that cannot be stored.
func (r *Table) checked(c domains.Registration) (_ domains.Registration, err error) {
	if c.Domain, err = domains.Parse(c.Domain); err != nil {
		return c, invalid(err)
	}
	if c.Method, err = domains.ParseMethod(cmp.Or(c.Method, domains.CNAME)); err != nil {
		return c, invalid(err)
	}
	c.Service = cmp.Or(c.Service, tunnel.DefaultService)
	switch {
	case r.isRelays(c.Domain):
		err = fmt.Errorf("%s belongs to the relay; use a domain of your own", c.Domain)
	case c.Owner.IsZero():
		err = errors.New("the claim has no owner")
	case c.Token == "" || len(c.Token) > domains.MaxToken || strings.Trim(c.Token, tokenAlphabet) != "":
		err = fmt.Errorf("a claim's token is 1 to %d characters of base64url", domains.MaxToken)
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
