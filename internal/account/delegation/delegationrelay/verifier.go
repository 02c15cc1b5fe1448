// Package delegationrelay is a relay's side of delegations: it checks them, and stores their revocations.
// Start at [Verifier].
package delegationrelay

import (
	"slices"
	"time"

	"heavymeta.art/hvym/internal/account/delegation"
	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/store"
	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/relay"
)

// A Verifier is a relay's side of delegations.
type Verifier struct {
	Store store.Store
	// Audiences are the relay's address, and its fleet's.
	Audiences []identity.Address
	// Admit is the relay's access rules. A delegate need not pass them, but must not be banned.
	Admit func(identity.Address) *tunnel.Refusal
}

// Attach makes a relay accept delegations, and end the links of those that are revoked.
func (r Verifier) Attach(to *relay.Relay) {
	to.HandleClaim(delegation.Claim, r.verifyCredential)
	r.Store.Watch(prefix, to.Recheck)
}

func (r Verifier) verifyCredential(token string, g *relay.Grant) *tunnel.Refusal {
	d, err := delegation.Verify(token, time.Now())
	if err != nil {
		return tunnel.Refuse(delegation.CodeUnusable, "%v", err)
	}
	if d.Delegate != g.Signer {
		return tunnel.Refuse(delegation.CodeUnusable, "the delegation is for the key %s, not %s", d.Delegate, g.Signer)
	}
	if refusal := r.checkAudience(d); refusal != nil {
		return refusal
	}
	g.Services = slices.DeleteFunc(slices.Clone(g.Services), func(s string) bool { return !slices.Contains(d.Services, s) })
	if len(g.Services) == 0 {
		return tunnel.Refuse(delegation.CodeUnusable, "the delegation allows only the services %q", d.Services)
	}
	if g.Expires.IsZero() || g.Expires.After(d.Expires) {
		g.Expires = d.Expires
	}
	g.Address = d.Owner
	g.Check = func() *tunnel.Refusal { return r.check(d) }
	return nil
}

func (r Verifier) checkAudience(d delegation.Delegation) *tunnel.Refusal {
	if slices.Contains(r.Audiences, d.Audience) {
		return nil
	}
	return tunnel.Refuse(delegation.CodeUnusable, "the delegation is for the relay %s, which is neither this one nor its fleet", d.Audience)
}

func (r Verifier) check(d delegation.Delegation) *tunnel.Refusal {
	revoked, err := load(r.Store, d.Owner)
	if err == nil && revoked.covers(d) {
		return tunnel.Refuse(delegation.CodeRevoked, "the delegation was revoked by its owner, %s", d.Owner)
	}
	if refusal := r.Admit(d.Delegate); refusal != nil && refusal.Code != tunnel.CodeForbidden {
		return refusal
	}
	if err != nil || r.Store.Ready() != nil {
		return tunnel.Refuse(tunnel.CodeUnavailable, "%v", store.ErrUnavailable)
	}
	return nil
}
