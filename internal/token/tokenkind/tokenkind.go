// Package tokenkind tells the kinds of JWT apart by their form, to name them to
// people. Start with Of. It verifies nothing, and no verifier relies on it. Its
// test checks that each verifier rejects every kind but its own.
package tokenkind

import (
	"encoding/json"

	"heavymeta.art/hvym/internal/account/delegation"
	"heavymeta.art/hvym/internal/account/invite"
	"heavymeta.art/hvym/internal/bridge/openziti"
	"heavymeta.art/hvym/internal/bridge/sbo"
	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/jwt"
	"heavymeta.art/hvym/internal/text/strictjson"
	"heavymeta.art/hvym/internal/tunnel/roster"
)

// A Kind is one kind of JWT.
type Kind struct {
	ID   string // for scripts
	Name string // for people
}

// The kinds.
var (
	Unknown          = Kind{"unknown", "unknown"}
	Tunnel           = Kind{"tunnel", "TUNNEL"}
	Invite           = Kind{"invite", "invite"}
	InviteSetup      = Kind{"invite_session", "invite session"}
	TunnelDelegation = Kind{"tunnel_delegation", "tunnel delegation"}
	SBODelegation    = Kind{"sbo_delegation", "SBO delegation"}
	SessionBinding   = Kind{"session_binding", "session binding"}
	Assertion        = Kind{"assertion", "assertion"}
	Exchange         = Kind{"exchange", "exchange token"}
	FleetMembership  = Kind{"fleet_membership", "fleet membership"}
	FleetList        = Kind{"fleet_list", "fleet list"}
)

// Of returns the kind whose form token has, if any.
func Of(token string) (kind Kind, known bool) {
	jws, err := jwt.Parse(token)
	if err != nil {
		return kind, false
	}
	header, _ := strictjson.Members(jws.Header) // Parse has read it
	switch typ := text(strictjson.Find(header, "typ")); {
	case typ == delegation.Type:
		return TunnelDelegation, true
	case typ == roster.MembershipType:
		return FleetMembership, true
	case typ == roster.ListType:
		return FleetList, true
	case text(strictjson.Find(header, "alg")) == openziti.Algorithm:
		if succeeds(identity.ParseAddress(text(jws.Claim("sub")))) && text(jws.Claim("jti")) != "" {
			return Exchange, true
		}
	case succeeds(jwt.PeekTunnel(token)):
		return Tunnel, true
	case text(jws.Claim("aud")) == invite.Audience:
		return Invite, true
	case text(jws.Claim("aud")) == invite.SetupAudience:
		return InviteSetup, true
	case succeeds(sbo.PeekDelegation(token)):
		return SBODelegation, true
	case succeeds(sbo.PeekBinding(token)):
		return SessionBinding, true
	case succeeds(sbo.PeekAssertion(token)):
		return Assertion, true
	}
	return kind, false
}

func text(value json.RawMessage, _ bool) string {
	s, _ := strictjson.String(value)
	return s
}

func succeeds[T any](_ T, err error) bool { return err == nil }
