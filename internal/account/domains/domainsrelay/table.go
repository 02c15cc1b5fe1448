// Package domainsrelay lets a key serve its tunnel at a host name of its own.
//
// A key makes a [Claim] with [Registry.Add]. The claim counts for nothing, and
// so blocks no one, until [Registry.Verify] finds a DNS record that names the key.
package domainsrelay

import (
	"context"
	"crypto/rand"
	"errors"
	"net/url"
	"slices"
	"strings"
	"time"

	"heavymeta.art/hvym/internal/account/domains"
	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/store"
	"heavymeta.art/hvym/internal/tunnel"
)

const (
	maxPerKey = 5
	claimLife = 72 * time.Hour

	// The store has each key's claims, and the route of each verified domain.
	claimsPrefix = "domain-claims/"
	routePrefix  = "domain/"
)

// A Table holds a relay's custom domains. It is safe for concurrent use.
type Table struct {
	store    store.Store
	relayURL *url.URL
	domain   string
	resolver resolver
	now      func() time.Time

	adds, lookups allowance
}

// New returns the registry of a relay whose tunnels are below domain. It asks
// the DNS server at dnsServer, or the system's if that is empty.
func New(s store.Store, domain, dnsServer string) *Table {
	return &Table{
		store: s, domain: domain, resolver: resolver(dnsServer), now: time.Now,
		relayURL: &url.URL{Scheme: "https", Host: domain},
		adds:     allowance{what: "claims", perKey: 20, total: 60},
		lookups:  allowance{what: "verifications", perKey: 10, total: 300},
	}
}

// SetRelayURL gives the scheme and port of domains' URLs. It must come before any other use.
func (r *Table) SetRelayURL(u *url.URL) { r.relayURL = u }

// Resolve implements relay.Domains.
func (r *Table) Resolve(hostname string) (tunnel.Route, bool, error) {
	if !domains.IsHostname(hostname) {
		return tunnel.Route{}, false, nil
	}
	held, found, err := store.Load[holder](r.store, routePrefix+hostname)
	return tunnel.Route(held), found, err
}

// A holder is a stored route.
type holder struct {
	Address identity.Address `json:"address"`
	Service string           `json:"service"`
}

// Add makes a claim, or changes the service and method of one that owner has.
func (r *Table) Add(ctx context.Context, owner identity.Address, domain string, wish domains.Request) (domains.Registration, error) {
	fresh, err := r.checked(domains.Registration{Domain: domain, Owner: owner, Request: wish, Token: rand.Text(), Created: r.second()})
	if err == nil {
		err = r.adds.take(owner, r.now())
	}
	if err != nil {
		return domains.Registration{}, err
	}
	var claim domains.Registration
	err = r.store.Update(ctx, func(tx store.Tx) error {
		claims, err := r.claims(tx, owner)
		if err != nil {
			return err
		}
		claim = fresh
		if i := index(claims, fresh.Domain); i >= 0 {
			claim = claims[i]
			claim.Request = fresh.Request
		} else if len(claims) >= maxPerKey {
			return tunnel.Refuse(tunnel.CodeConflict, "a key may have %d domains; remove one first", maxPerKey)
		}
		return r.put(tx, claim)
	})
	return claim, err
}

// Verify looks for the proof of a pending claim. If it is there, the domain is
// owner's, whoever had it. If not, the refusal's code is conflict.
func (r *Table) Verify(ctx context.Context, owner identity.Address, domain string) (domains.Registration, error) {
	claim, err := r.Get(owner, domain)
	if err != nil || claim.IsVerified() {
		return claim, err
	}
	if err := r.lookups.take(owner, r.now()); err != nil {
		return claim, err
	}
	if err := r.prove(ctx, claim); err != nil {
		return claim, err
	}
	proved := claim.Token
	err = r.store.Update(ctx, func(tx store.Tx) (err error) {
		if claim, err = r.find(tx, owner, domain); err != nil {
			return err
		}
		if claim.Token != proved {
			return tunnel.Refuse(tunnel.CodeConflict, "the claim changed meanwhile; verify it again")
		}
		claim.Verified = r.second()
		return r.put(tx, claim)
	})
	return claim, err
}

// Remove ends owner's claim, and returns it.
func (r *Table) Remove(ctx context.Context, owner identity.Address, domain string) (claim domains.Registration, err error) {
	err = r.store.Update(ctx, func(tx store.Tx) (err error) {
		if claim, err = r.find(tx, owner, domain); err != nil {
			return err
		}
		if claim.IsVerified() {
			if err := tx.Delete(routePrefix + claim.Domain); err != nil {
				return err
			}
		}
		return r.drop(tx, owner, claim.Domain)
	})
	return claim, err
}

// Get returns one of owner's claims.
func (r *Table) Get(owner identity.Address, domain string) (domains.Registration, error) {
	return r.find(r.store, owner, domain)
}

// List returns owner's claims, by domain.
func (r *Table) List(owner identity.Address) ([]domains.Registration, error) {
	return r.claims(r.store, owner)
}

// Sweep frees the room of lapsed claims, which count for nothing already.
func (r *Table) Sweep(ctx context.Context) error {
	all, err := store.LoadAll[[]domains.Registration](r.store, claimsPrefix)
	if err != nil {
		return err
	}
	for _, claims := range all {
		if !slices.ContainsFunc(claims, r.hasLapsed) {
			continue
		}
		if err := r.store.Update(ctx, func(tx store.Tx) error { return r.drop(tx, claims[0].Owner, "") }); err != nil {
			return err
		}
	}
	return nil
}

func (r *Table) second() time.Time { return r.now().UTC().Truncate(time.Second) }

func (r *Table) hasLapsed(c domains.Registration) bool {
	return !c.IsVerified() && r.now().After(lapses(c))
}

func (r *Table) claims(from store.Reader, owner identity.Address) ([]domains.Registration, error) {
	claims, _, err := store.Load[[]domains.Registration](from, claimsPrefix+owner.String())
	return slices.DeleteFunc(claims, r.hasLapsed), err
}

func (r *Table) find(from store.Reader, owner identity.Address, domain string) (domains.Registration, error) {
	domain, err := domains.Parse(domain)
	if err != nil {
		return domains.Registration{}, invalid(err)
	}
	claims, err := r.claims(from, owner)
	if err != nil {
		return domains.Registration{}, err
	}
	if i := index(claims, domain); i >= 0 {
		return claims[i], nil
	}
	return domains.Registration{}, tunnel.Refuse(tunnel.CodeNotFound, "this key has no claim to %s; it was never added, has lapsed, or another key has proved it", domain)
}

// put saves a claim. A verified one takes the route, and its last holder loses
// the claim, so that the token in an old TXT record cannot win it back.
func (r *Table) put(tx store.Tx, claim domains.Registration) error {
	if claim.IsVerified() {
		last, held, err := store.Load[holder](tx, routePrefix+claim.Domain)
		if err == nil && held && last.Address != claim.Owner {
			err = r.drop(tx, last.Address, claim.Domain)
		}
		if err := errors.Join(err, store.Save(tx, routePrefix+claim.Domain, holder{claim.Owner, claim.Service})); err != nil {
			return err
		}
	}
	return r.drop(tx, claim.Owner, claim.Domain, claim)
}

// drop rewrites owner's claims without domain and those that have lapsed, and with instead.
func (r *Table) drop(tx store.Tx, owner identity.Address, domain string, instead ...domains.Registration) error {
	claims, err := r.claims(tx, owner)
	if err != nil {
		return err
	}
	claims = append(slices.DeleteFunc(claims, func(c domains.Registration) bool { return c.Domain == domain }), instead...)
	if len(claims) == 0 {
		return tx.Delete(claimsPrefix + owner.String())
	}
	slices.SortFunc(claims, func(a, b domains.Registration) int { return strings.Compare(a.Domain, b.Domain) })
	return store.Save(tx, claimsPrefix+owner.String(), claims)
}

func index(claims []domains.Registration, domain string) int {
	return slices.IndexFunc(claims, func(c domains.Registration) bool { return c.Domain == domain })
}
