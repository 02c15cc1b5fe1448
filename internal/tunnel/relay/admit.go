package relay

import (
	"crypto/ed25519"
	"encoding/json"
	"errors"
	"net/http"
	"net/netip"
	"time"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/jwt"
	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/relay/origin"
)

// A Grant is what a verified token allows.
type Grant struct {
	Address  identity.Address
	Services []string  // none for a link that only opens streams
	Expires  time.Time // zero for never
	// Signer signed the token. It differs from Address for a delegate, whose link
	// serves its routes and opens no streams.
	Signer identity.Address
	// Guest is set for a key that need not be admitted. It serves nothing.
	Guest bool
	// Check, if set, is asked with the access rules, for as long as the link lasts.
	Check func() *tunnel.Refusal
	// Sibling is set for another relay of the fleet.
	Sibling  bool
	proofKey ed25519.PublicKey // nil for a bearer token
}

// Proven reports whether the token names a connection key, and so cannot be replayed.
func (g Grant) Proven() bool { return g.proofKey != nil }

// Screen decides whether a client may try to connect at all, and returns its address.
func (r *Relay) Screen(req *http.Request) (netip.Addr, *tunnel.Refusal) {
	source := r.proxies().Of(req).Address
	switch {
	case r.options.LocalOnly && cameThroughProxy(req):
		return source, tunnel.Refuse(tunnel.CodeForbidden, "this relay serves only its own machine; behind a proxy its operator must say which keys to admit")
	case !r.sources.Allow(source):
		return source, tunnel.Refuse(tunnel.CodeLimit, "too many handshakes from %s; the limit is %d a minute", source, r.options.Limits.HandshakesPerMinute)
	}
	return source, nil
}

func cameThroughProxy(req *http.Request) bool {
	return origin.HasProxyHeaders(req) || !tunnel.IsLoopback(tunnel.Hostname(req.Host))
}

// Admit checks a bearer token and the access rules. The token must answer
// challenge, or no challenge if that is empty.
func (r *Relay) Admit(token, challenge string) (Grant, *tunnel.Refusal) {
	granted, refusal := r.admit(token, challenge)
	if refusal == nil && granted.Proven() {
		return Grant{}, tunnel.Refuse(tunnel.CodeProof, "the token names a connection key (cnf), which only a %s link can prove", tunnel.Subprotocol)
	}
	return granted, refusal
}

// admit is Admit for a caller that will see the grant's proofKey proved.
func (r *Relay) admit(token, challenge string) (Grant, *tunnel.Refusal) {
	now := time.Now()
	claims, err := jwt.VerifyTunnel(token, jwt.Expect{Audience: r.audience(token), Issuer: jwt.TunnelIssuer, Now: now})
	if err != nil {
		reason := jwt.ReasonMalformed
		if tokenErr, ok := errors.AsType[*jwt.Error](err); ok {
			reason = tokenErr.Reason
		}
		return Grant{}, tunnel.Refuse(string(reason), "%v", err)
	}
	// A link ends when its token does, so the verifier's allowance for clocks is of no use here.
	if !claims.Expires.IsZero() && !now.Before(claims.Expires) {
		return Grant{}, tunnel.Refuse(tunnel.CodeExpired, "the token has expired")
	}
	proofKey, err := tunnel.ProofKey(claims)
	if err != nil {
		return Grant{}, tunnel.Refuse(tunnel.CodeProof, "%v", err)
	}
	if !answers(claims, challenge) {
		return Grant{}, tunnel.Refuse(tunnel.CodeProof, "the token's challenge is not the one that this connection set")
	}
	if hasCaveats(claims) {
		return Grant{}, tunnel.Refuse(tunnel.CodeUnsupported, "the token has caveats, which this relay cannot enforce")
	}
	granted := Grant{Address: claims.Subject, Signer: claims.Subject, Services: claims.Services, Expires: claims.Expires, proofKey: proofKey}
	granted.Sibling = granted.Proven() && r.isSibling(claims)
	if refusal := r.applyCredential(claims, &granted); refusal != nil {
		return Grant{}, refusal
	}
	if refusal := r.permit(granted); refusal != nil {
		return Grant{}, refusal
	}
	return granted, nil
}

// applyCredential lets a credential in the token change its grant. Only one is allowed, since two could undo each other's limits.
func (r *Relay) applyCredential(claims *jwt.Tunnel, g *Grant) *tunnel.Refusal {
	hasCredential := g.Sibling
	for name, verify := range r.verifiers {
		claim, present := claims.Claim(name)
		if !present {
			continue
		}
		var credential string
		if hasCredential || !g.Proven() || json.Unmarshal(claim, &credential) != nil {
			return tunnel.Refuse(tunnel.CodeProof, "the claim %s must be text, in a token with cnf and no other credential", name)
		}
		if refusal := verify(credential, g); refusal != nil {
			return refusal
		}
		hasCredential = true
	}
	if g.Guest {
		g.Services = nil
	}
	return nil
}

// permit applies the rules that can change while a link lasts.
func (r *Relay) permit(g Grant) *tunnel.Refusal {
	if g.Check != nil {
		if refusal := g.Check(); refusal != nil {
			return refusal
		}
	}
	if g.Sibling || g.Guest {
		return nil
	}
	return r.options.Access.Admit(g.Address)
}

func answers(claims *jwt.Tunnel, challenge string) bool {
	claim, present := claims.Claim("challenge")
	var answer string
	return present == (challenge != "") && (!present || json.Unmarshal(claim, &answer) == nil && answer == challenge)
}

// hasCaveats is false for an empty object, which some clients always send.
func hasCaveats(claims *jwt.Tunnel) bool {
	claim, ok := claims.Claim("caveats")
	var caveats map[string]json.RawMessage
	return ok && (json.Unmarshal(claim, &caveats) != nil || len(caveats) > 0)
}
