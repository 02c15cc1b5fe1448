package fleet

import (
	"cmp"
	"context"
	"errors"
	"net"
	"net/http"
	"slices"
	"sync"
	"time"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/manage"
	"heavymeta.art/hvym/internal/tunnel/relay"
	"heavymeta.art/hvym/internal/tunnel/roster"
)

// Members make management calls to each other, to do what an admin asks of the whole fleet.

const (
	awaitPath = "/v1/fleet/await"

	// A member has awaitLimit to get a change from Redis, and callLimit for a dial and its answer.
	awaitLimit = 2 * time.Second
	callLimit  = awaitLimit + dialWait
)

// A Reach says which members of the fleet have confirmed an admin's change.
type Reach struct {
	// Members counts the relays that were asked, with the one that answers.
	Members     int           `json:"members,omitempty"`
	Unconfirmed []Unconfirmed `json:"unconfirmed,omitempty"`
}

// An Unconfirmed is a member at which a change may not be in force.
type Unconfirmed struct {
	Address identity.Address `json:"address"`
	URL     string           `json:"url"`
	Reason  string           `json:"reason"`
}

// Confirms reports whether a member is not among the unconfirmed.
func (r Reach) Confirms(member identity.Address) bool {
	return !slices.ContainsFunc(r.Unconfirmed, func(u Unconfirmed) bool { return u.Address == member })
}

// And combines the results of a change that took two steps.
func (r Reach) And(next Reach) Reach {
	for _, u := range next.Unconfirmed {
		if r.Confirms(u.Address) {
			r.Unconfirmed = append(slices.Clip(r.Unconfirmed), u)
		}
	}
	r.Members = max(r.Members, next.Members, len(r.Unconfirmed)+1)
	return r
}

// anyMember is the roles of Fleet.Calls. It admits every caller, since only a member's link reaches those calls.
type anyMember struct{}

func (anyMember) Admit(identity.Address) *tunnel.Refusal { return nil }
func (anyMember) IsAdmin(identity.Address) bool          { return true }

// Calls returns what this relay answers to other members. Add to it before the relay serves.
func (f *Fleet) Calls() *manage.API { return f.calls }

// CallsFor returns the calls that a link may make: Calls for another member's, or else usual. f may be nil.
func (f *Fleet) CallsFor(from *relay.Client, usual *manage.API) *manage.API {
	if from.Grant.Sibling {
		return f.calls
	}
	return usual
}

// AskOthers makes one of their Calls at every other member, and returns the answers.
// f is nil for a relay on its own.
func AskOthers[Out any](ctx context.Context, f *Fleet, method, path string, in any) (map[identity.Address]Out, Reach) {
	answers, reach := map[identity.Address]Out{}, Reach{Members: 1}
	if f == nil {
		return answers, reach
	}
	var mu sync.Mutex
	f.eachOther(ctx, func(ctx context.Context, member roster.Member) {
		out, err := callMember[Out](ctx, f, member, method, path, in)
		mu.Lock()
		defer mu.Unlock()
		switch {
		case err == nil:
			answers[member.Address] = out
		case member.State == roster.Draining:
			return // it has stopped, or is ending all its links
		default:
			reach.Unconfirmed = append(reach.Unconfirmed, Unconfirmed{member.Address, member.URL, reasonFor(err)})
		}
		reach.Members++
	})
	slices.SortFunc(reach.Unconfirmed, func(a, b Unconfirmed) int { return cmp.Compare(a.URL, b.URL) })
	return answers, reach
}

func reasonFor(err error) string {
	switch refusal, refused := errors.AsType[*tunnel.Refusal](err); {
	case !refused:
		return "it does not answer"
	case refusal.Code == tunnel.CodeUnsupported:
		return "its hvym is too old to be asked"
	default:
		return refusal.Reason
	}
}

// eachOther runs do, side by side, for each other member that was heard of in the last minute.
func (f *Fleet) eachOther(ctx context.Context, do func(context.Context, roster.Member)) {
	ctx, cancel := context.WithTimeout(ctx, callLimit)
	defer cancel()
	var group sync.WaitGroup
	defer group.Wait()
	f.members.mu.Lock()
	defer f.members.mu.Unlock()
	for address, s := range f.members.seen {
		if address != f.Self.Address {
			group.Go(func() { do(ctx, s.Member) })
		}
	}
}

func callMember[Out any](ctx context.Context, f *Fleet, member roster.Member, method, path string, in any) (out Out, err error) {
	link, _ := f.sibling(ctx, member.Address)
	if link == nil {
		return out, net.ErrClosed
	}
	return manage.Call[Out](ctx, link, method, path, in)
}

type storePosition struct {
	Sequence int64 `json:"sequence"`
}

// Confirm waits until all that this relay has stored is in force at the other members. f may be nil.
func Confirm(ctx context.Context, f *Fleet) Reach {
	var at storePosition
	if f != nil {
		at.Sequence = f.Store.Sequence()
	}
	_, reach := AskOthers[manage.None](ctx, f, http.MethodPost, awaitPath, at)
	return reach
}

func (f *Fleet) await(ctx context.Context, req manage.Request[storePosition]) (none manage.None, err error) {
	ctx, cancel := context.WithTimeout(ctx, awaitLimit)
	defer cancel()
	if f.Store.Await(ctx, req.Body.Sequence) != nil {
		err = tunnel.Refuse(tunnel.CodeUnavailable, "it has not got the change from Redis")
	}
	return none, err
}
