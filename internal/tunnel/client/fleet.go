package client

import (
	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/tunnel/roster"
)

// A fleet is what the client has learnt from signed lists.
type fleet struct {
	address identity.Address
	entry   RelayURL // the user's relay that led to it
	members []roster.Member
}

// learn takes a list from a relay that has proved itself a member of the fleet that signed it.
func (s *activeLink) learn(list string) {
	c := s.client
	signer, members, err := roster.VerifyList(list)
	if err != nil || signer != s.fleet {
		return
	}
	if c.at.listed.IsZero() {
		c.fleet = fleet{address: signer, entry: c.at.url}
	}
	if signer == c.fleet.address {
		c.fleet.members = members
		s.redialer.setAlternatives(c)
	}
}

// doubtStates follows a round in which nothing worked. No newer list can come,
// and a member that was draining may be back.
func (f *fleet) doubtStates() {
	for i := range f.members {
		if f.members[i].State == roster.Draining {
			f.members[i].State = roster.Standby
		}
	}
}

// membership returns zero addresses unless token is a valid membership.
func (c *Client) membership(token string) (fleet, member identity.Address) {
	fleet, member, _ = roster.VerifyMembership(token, c.options.Now())
	return fleet, member
}
