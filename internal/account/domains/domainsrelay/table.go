// Package domainsrelay lets a key serve its tunnel at a host name of its own.
//
// A key registers a domain with [Table.Add]. The registration has no effect, and so blocks no one, until
// [Table.Verify] finds a DNS record that names the key.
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

	// The store has each key's registrations, and the route of each verified domain.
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

// New returns the table of a relay whose tunnels are below domain. It asks the DNS server at dnsServer, or the
// system's if that is empty.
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

// A holder is the stored form of the route that a verified domain leads to.
type holder struct {
	Address identity.Address `json:"address"`
	Service string           `json:"service"`
}

// Add makes a registration, or changes the service and method of one that owner has.
func (r *Table) Add(ctx context.Context, owner identity.Address, domain string, wish domains.Request) (domains.Registration, error) {
	fresh, err := r.checked(domains.Registration{Domain: domain, Owner: owner, Request: wish, Token: rand.Text(), Created: r.second()})
	if err == nil {
		err = r.adds.take(owner, r.now())
	}
	if err != nil {
		return domains.Registration{}, err
	}
	var registration domains.Registration
	err = r.store.Update(ctx, func(tx store.Tx) error {
		registrations, err := r.registrations(tx, owner)
		if err != nil {
			return err
		}
		registration = fresh
		if i := index(registrations, fresh.Domain); i >= 0 {
			registration = registrations[i]
			registration.Request = fresh.Request
		} else if len(registrations) >= maxPerKey {
			return tunnel.Refuse(tunnel.CodeConflict, "a key may have %d domains; remove one first", maxPerKey)
		}
		return r.put(tx, registration)
	})
	return registration, err
}

// Verify looks for the proof of a pending registration. If it is there, the domain is
// owner's, whoever had it. If not, the refusal's code is conflict.
func (r *Table) Verify(ctx context.Context, owner identity.Address, domain string) (domains.Registration, error) {
	registration, err := r.Get(owner, domain)
	if err != nil || registration.IsVerified() {
		return registration, err
	}
	if err := r.lookups.take(owner, r.now()); err != nil {
		return registration, err
	}
	if err := r.prove(ctx, registration); err != nil {
		return registration, err
	}
	proved := registration.Token
	err = r.store.Update(ctx, func(tx store.Tx) (err error) {
		if registration, err = r.find(tx, owner, domain); err != nil {
			return err
		}
		if registration.Token != proved {
			return tunnel.Refuse(tunnel.CodeConflict, "the claim changed meanwhile; verify it again")
		}
		registration.Verified = r.second()
		return r.put(tx, registration)
	})
	return registration, err
}

// Remove ends owner's registration, and returns it.
func (r *Table) Remove(ctx context.Context, owner identity.Address, domain string) (registration domains.Registration, err error) {
	err = r.store.Update(ctx, func(tx store.Tx) (err error) {
		if registration, err = r.find(tx, owner, domain); err != nil {
			return err
		}
		if registration.IsVerified() {
			if err := tx.Delete(routePrefix + registration.Domain); err != nil {
				return err
			}
		}
		return r.drop(tx, owner, registration.Domain)
	})
	return registration, err
}

// Get returns one of owner's registrations.
func (r *Table) Get(owner identity.Address, domain string) (domains.Registration, error) {
	return r.find(r.store, owner, domain)
}

// List returns owner's registrations, by domain.
func (r *Table) List(owner identity.Address) ([]domains.Registration, error) {
	return r.registrations(r.store, owner)
}

// Sweep deletes the registrations that expired unverified. Lookups already ignore them.
func (r *Table) Sweep(ctx context.Context) error {
	all, err := store.LoadAll[[]domains.Registration](r.store, claimsPrefix)
	if err != nil {
		return err
	}
	for _, registrations := range all {
		if !slices.ContainsFunc(registrations, r.hasExpired) {
			continue
		}
		if err := r.store.Update(ctx, func(tx store.Tx) error { return r.drop(tx, registrations[0].Owner, "") }); err != nil {
			return err
		}
	}
	return nil
}

func (r *Table) second() time.Time { return r.now().UTC().Truncate(time.Second) }

func (r *Table) hasExpired(c domains.Registration) bool {
	return !c.IsVerified() && r.now().After(expiry(c))
}

func (r *Table) registrations(from store.Reader, owner identity.Address) ([]domains.Registration, error) {
	registrations, _, err := store.Load[[]domains.Registration](from, claimsPrefix+owner.String())
	return slices.DeleteFunc(registrations, r.hasExpired), err
}

func (r *Table) find(from store.Reader, owner identity.Address, domain string) (domains.Registration, error) {
	domain, err := domains.Parse(domain)
	if err != nil {
		return domains.Registration{}, invalid(err)
	}
	registrations, err := r.registrations(from, owner)
	if err != nil {
		return domains.Registration{}, err
	}
	if i := index(registrations, domain); i >= 0 {
		return registrations[i], nil
	}
	return domains.Registration{}, tunnel.Refuse(tunnel.CodeNotFound, "this key has no claim to %s; it was never added, has expired, or another key has proved it", domain)
}

// put saves a registration. A verified one takes the route, and its last holder loses
// the registration, so that the token in an old TXT record cannot win it back.
func (r *Table) put(tx store.Tx, registration domains.Registration) error {
	if registration.IsVerified() {
		last, held, err := store.Load[holder](tx, routePrefix+registration.Domain)
		if err == nil && held && last.Address != registration.Owner {
			err = r.drop(tx, last.Address, registration.Domain)
		}
		if err := errors.Join(err, store.Save(tx, routePrefix+registration.Domain, holder{registration.Owner, registration.Service})); err != nil {
			return err
		}
	}
	return r.drop(tx, registration.Owner, registration.Domain, registration)
}

// drop rewrites owner's registrations: it removes domain and the expired ones, and adds those in instead.
func (r *Table) drop(tx store.Tx, owner identity.Address, domain string, instead ...domains.Registration) error {
	registrations, err := r.registrations(tx, owner)
	if err != nil {
		return err
	}
	registrations = append(slices.DeleteFunc(registrations, func(c domains.Registration) bool { return c.Domain == domain }), instead...)
	if len(registrations) == 0 {
		return tx.Delete(claimsPrefix + owner.String())
	}
	slices.SortFunc(registrations, func(a, b domains.Registration) int { return strings.Compare(a.Domain, b.Domain) })
	return store.Save(tx, claimsPrefix+owner.String(), registrations)
}

func index(registrations []domains.Registration, domain string) int {
	return slices.IndexFunc(registrations, func(c domains.Registration) bool { return c.Domain == domain })
}
