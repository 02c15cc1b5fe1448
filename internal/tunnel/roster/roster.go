// Package roster signs and verifies the two tokens of a fleet, which is a group of relays that act as one under a
// shared key. A membership ([SignMembership]) says that one relay belongs to the fleet. A list ([SignList]) names
// all members, so that a client can choose among them.
package roster

import (
	"encoding/json"
	"errors"
	"slices"
	"strconv"
	"time"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/jwt"
)

const (
	// MembershipType is the typ header of a membership.
	MembershipType = "hvym-membership+jwt"
	// ListType is the typ header of a list.
	ListType = "hvym-fleet+jwt"

	// Header carries a relay's membership in its reply to an upgrade.
	Header = "Hvym-Membership"
	// Claim is the token claim that carries a relay's membership when it dials another member.
	Claim = "membership"

	// MaxMembers is the most members in a list, which must fit in one token.
	MaxMembers = 128
	// MaxURL is the longest URL of a member with which such a list still fits.
	MaxURL = 200

	// membershipTTL is how long a membership is valid. It is longer than the clock error that a client tolerates.
	membershipTTL = time.Hour
)

// A State says whether a member takes clients.
type State string

// The states of a member.
const (
	Active   State = "active"
	Standby  State = "standby" // takes clients only when no active member can
	Draining State = "draining"
)

// A Member is one relay of a fleet.
type Member struct {
	Address  identity.Address `json:"address"`
	URL      string           `json:"url"`
	Region   string           `json:"region,omitempty"`
	State    State            `json:"state"`
	Load     int              `json:"load"`     // links that are open
	Capacity int              `json:"capacity"` // the most links that it takes
}

// SignMembership returns a token, valid for an hour, which says that member belongs to fleet.
func SignMembership(fleet identity.Key, member identity.Address, now time.Time) (string, error) {
	return jwt.Sign(fleet, MembershipType, []jwt.Claim{
		jwt.StringClaim("iss", fleet.Address().String()),
		jwt.StringClaim("sub", member.String()),
		dateClaim("iat", now),
		dateClaim("exp", now.Add(membershipTTL)),
	})
}

// VerifyMembership returns the fleet that signed a membership, and the member that it names. Any key can sign one,
// so the caller must check that fleet is the one that it expects.
func VerifyMembership(token string, now time.Time) (fleet, member identity.Address, err error) {
	c, err := verify(token, MembershipType)
	if err == nil && (c.Subject.IsZero() || now.Unix() >= c.Expires) {
		err = errors.New("the membership has expired, or names no relay")
	}
	if err != nil {
		return fleet, member, err
	}
	return c.Issuer, c.Subject, nil
}

// SignList returns a token that lists the present members of fleet.
func SignList(fleet identity.Key, members []Member, now time.Time) (string, error) {
	list, err := json.Marshal(members)
	if err != nil {
		return "", err
	}
	return jwt.Sign(fleet, ListType, []jwt.Claim{
		jwt.StringClaim("iss", fleet.Address().String()),
		dateClaim("iat", now),
		{Name: "members", Value: list},
	})
}

// VerifyList returns a list's signer and members. Any key can sign one, so the caller must check that fleet is the
// one that it expects.
func VerifyList(token string) (fleet identity.Address, members []Member, err error) {
	c, err := verify(token, ListType)
	if err != nil {
		return fleet, nil, err
	}
	members = slices.DeleteFunc(c.Members, func(m Member) bool { return m.Address.IsZero() })
	return c.Issuer, members[:min(len(members), MaxMembers)], nil
}

type claims struct {
	Issuer  identity.Address `json:"iss"`
	Subject identity.Address `json:"sub"`
	Expires int64            `json:"exp"`
	Members []Member         `json:"members"`
}

func verify(token, typ string) (c claims, err error) {
	jws, err := jwt.Parse(token)
	if err == nil {
		err = json.Unmarshal(jws.Payload, &c)
	}
	if err == nil {
		err = jws.Verify(typ, c.Issuer)
	}
	return c, err
}

func dateClaim(name string, t time.Time) jwt.Claim {
	return jwt.Claim{Name: name, Value: strconv.AppendInt(nil, t.Unix(), 10)}
}
