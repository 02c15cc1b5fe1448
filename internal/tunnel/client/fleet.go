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

// updateFleet stores a list of members, if it is signed by the fleet that this link's relay belongs to.
func (active *activeLink) updateFleet(list string) {
	c := active.client
	signer, members, err := roster.VerifyList(list)
	if err != nil || signer != active.fleet {
		return
	}
	if c.at.listed.IsZero() {
		c.fleet = fleet{address: signer, entry: c.at.url}
	}
	if signer == c.fleet.address {
		c.fleet.members = members
		active.redialer.setAlternatives(c)
	}
}

// resetDraining marks draining members as standby, after a round in which no relay worked.
// Without a link no newer list can come, and such a member may have restarted.
func (f *fleet) resetDraining() {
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
