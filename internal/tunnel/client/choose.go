package client

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"slices"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/pick"
	"heavymeta.art/hvym/internal/tunnel/roster"
)

var errMoving = errors.New("another relay of the fleet suits better")

// A candidate is a relay to try.
type candidate struct {
	url RelayURL
	// listed is the address that it must prove, if a list named it and not the user.
	listed identity.Address
	// located is the address that it must prove, if a Locator gave url for the relay given.
	located identity.Address
	given   RelayURL
}

// A round tries each relay at most once: the listed ones, best first, then the user's.
type round struct {
	given []RelayURL
	tried map[identity.Address]bool
	next  *candidate // the better member that moveIfBetter found
	moved bool
}

func (o *Options) relays() []RelayURL { return append([]RelayURL{o.Relay}, o.MoreRelays...) }

// tryRelays makes one round, which ends early with a link that was online. It
// leaves out the member that has just said that it drains.
func (c *Client) tryRelays(ctx context.Context, drained identity.Address) (final bool, err error) {
	c.round = round{given: c.options.relays(), tried: map[identity.Address]bool{drained: true}}
	allFinal := true
	for c.advance(ctx) {
		c.attemptOnline = false
		switch err = c.attempt(ctx); {
		case ctx.Err() != nil:
			return false, err
		case errors.Is(err, errMoving):
			continue
		case c.attemptOnline:
			return isFinal(err, c.wasOnline), err
		case isFinal(err, c.wasOnline) && !concernsOneRelay(err, !c.at.listed.IsZero()):
			return true, err
		}
		allFinal = allFinal && isFinal(err, c.wasOnline)
		if len(c.round.given) > 0 {
			c.options.OnEvent(Event{Kind: Retrying, Err: err})
		}
	}
	c.fleet.resetDraining()
	return allFinal, err
}

// advance sets c.at to the round's next relay, if there is one.
func (c *Client) advance(ctx context.Context) bool {
	r := &c.round
	if r.next != nil {
		c.at, r.next = *r.next, nil
	} else if member, ok := c.bestMember(ctx, identity.Address{}); ok {
		c.at = c.candidateFor(member)
	} else if len(r.given) > 0 {
		c.at, r.given = candidate{url: r.given[0]}, r.given[1:]
	} else {
		return false
	}
	return true
}

// moveIfBetter returns errMoving if active, a link to one of the user's relays, should give way to a better member.
func (c *Client) moveIfBetter(ctx context.Context, active *activeLink) error {
	r := &c.round
	if !c.at.listed.IsZero() || r.moved {
		return nil
	}
	member, ok := c.bestMember(ctx, active.relay)
	if !ok || member.Address == active.relay {
		return nil
	}
	next := c.candidateFor(member)
	r.next, r.moved, r.given = &next, true, slices.Insert(r.given, 0, cmp.Or(c.at.given, c.at.url))
	return errMoving
}

// bestMember picks among the members that this round has not tried. here is the one that the client has a link to.
func (c *Client) bestMember(ctx context.Context, here identity.Address) (roster.Member, bool) {
	from := c.at.url
	members := slices.DeleteFunc(slices.Clone(c.fleet.members), func(m roster.Member) bool {
		return m.Address.IsZero() || m.Address != here && (c.round.tried[m.Address] || !c.mayMoveTo(m))
	})
	if len(members) == 1 && members[0].Address == here {
		return members[0], true
	}
	best, ok := pick.Best(ctx, members, c.options.Region, func(ctx context.Context, m roster.Member) bool {
		url := from // known to work, which its listed URL may not
		if m.Address != here {
			url, _ = ParseRelayURL(m.URL)
		}
		answer, err := c.get(ctx, url, "/health")
		return err == nil && answer.status == http.StatusOK
	})
	if ok {
		c.round.tried[best.Address] = true
	}
	return best, ok
}

// candidateFor returns the candidate for m. It expects the fleet's address where it can, since a listed URL may lead to any member.
func (c *Client) candidateFor(m roster.Member) candidate {
	url, _ := ParseRelayURL(m.URL) // mayMoveTo has read it
	if c.maySendToken(c.fleet.address) {
		return candidate{url: url, listed: c.fleet.address}
	}
	return candidate{url: url, listed: m.Address}
}

// mayMoveTo reports whether connecting to m is as safe as connecting to the relay that the user chose.
func (c *Client) mayMoveTo(m roster.Member) bool {
	url, err := ParseRelayURL(m.URL)
	entry := c.fleet.entry
	switch {
	case err != nil:
		return false
	case !c.maySendToken(c.fleet.address) && !c.maySendToken(m.Address):
		return false
	case tunnel.IsLoopback(url.host):
		return tunnel.IsLoopback(entry.host) // a remote fleet must not send the client to this machine's ports
	}
	return url.secure || !entry.secure && c.options.Token == ""
}
