package delegation

import (
	"slices"
	"time"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/store"
	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/relay"
)

// The codes with which a relay refuses a delegate. A token's own reasons would
// tell the client to mint a new token and try again.
const (
	CodeUnusable = "delegation"
	CodeRevoked  = "revoked"
)

// A Registry is a relay's side of delegations.
type Registry struct {
	Store store.Store
	// Audiences are the relay's address, and its fleet's.
	Audiences []identity.Address
	// Admit is the relay's access rules. A delegate need not pass them, but must not be banned.
	Admit func(identity.Address) *tunnel.Refusal
}

// Attach makes to accept delegations, and end the links of those that are revoked.
func (r Registry) Attach(to *relay.Relay) {
	to.HandleClaim(Claim, r.vouch)
	r.Store.Watch(prefix, to.Recheck)
}

func (r Registry) vouch(token string, g *relay.Grant) *tunnel.Refusal {
	d, err := Verify(token, time.Now())
	if err != nil {
		return tunnel.Refuse(CodeUnusable, "%v", err)
	}
	if d.Delegate != g.Signer {
		return tunnel.Refuse(CodeUnusable, "the delegation is for the key %s, not %s", d.Delegate, g.Signer)
	}
	if refusal := r.checkAudience(d); refusal != nil {
		return refusal
	}
	g.Services = slices.DeleteFunc(slices.Clone(g.Services), func(s string) bool { return !slices.Contains(d.Services, s) })
	if len(g.Services) == 0 {
		return tunnel.Refuse(CodeUnusable, "the delegation allows only the services %q", d.Services)
	}
	if g.Expires.IsZero() || g.Expires.After(d.Expires) {
		g.Expires = d.Expires
	}
	g.Address = d.Owner
	g.Check = func() *tunnel.Refusal { return r.check(d) }
	return nil
}

func (r Registry) checkAudience(d Delegation) *tunnel.Refusal {
	if slices.Contains(r.Audiences, d.Audience) {
		return nil
	}
	return tunnel.Refuse(CodeUnusable, "the delegation is for the relay %s, which is neither this one nor its fleet", d.Audience)
}

func (r Registry) check(d Delegation) *tunnel.Refusal {
	revoked, err := load(r.Store, d.Owner)
	if err == nil && revoked.covers(d) {
		return tunnel.Refuse(CodeRevoked, "the delegation was revoked by its owner, %s", d.Owner)
	}
	if refusal := r.Admit(d.Delegate); refusal != nil && refusal.Code != tunnel.CodeForbidden {
		return refusal
	}
	if err != nil || r.Store.Ready() != nil {
		return tunnel.Refuse(tunnel.CodeUnavailable, "%v", store.ErrUnavailable)
	}
	return nil
}
