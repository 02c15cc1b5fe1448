package fleet

import (
	"context"
	"net/http"
	"time"

	"heavymeta.art/hvym/internal/store"
	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/manage"
	"heavymeta.art/hvym/internal/tunnel/roster"
)

// Without Redis, members find each other in two ways. Each keeps its last list on
// disk, for a restart, and sends its heartbeat straight to those that it knows.

// ListKey holds the last signed list of members, in a relay's own store.
const ListKey = "fleet-list"

const (
	heartbeatPath  = "/v1/fleet/heartbeat"
	directInterval = 2 * time.Second
)

// A signedList is a heartbeat, or in reply to one, the list of all members.
type signedList struct {
	List string `json:"list"`
}

// recall loads the saved list. The members of the last run count as alive, until Redis says otherwise.
func (f *Fleet) recall() {
	list, _, err := store.Load[string](f.Local, ListKey)
	if err != nil {
		f.Log.Warn("cannot read the last list of members", "error", err)
	}
	f.members.alive = f.verify(list)
}

// remember saves a list for recall. It needs members.beating.
func (f *Fleet) remember(list string) {
	err := store.Set(f.ctx, f.Local, ListKey, list)
	f.members.unsaved = err != nil
	f.diskFaults.Note("cannot save the list of members, which a restart needs while Redis is down", err)
}

// verify returns the members in a list, if this fleet's key has signed it.
func (f *Fleet) verify(list string) []roster.Member {
	if signer, listed, err := roster.VerifyList(list); err == nil && signer == f.Address() {
		return listed
	}
	return nil
}

func (f *Fleet) keepBeatingDirectly() {
	for again := true; again; again = f.sleep(directInterval, nil) {
		if !f.down.Load() {
			continue
		}
		f.members.mu.Lock()
		heartbeat := signedList{f.members.heartbeat}
		f.members.mu.Unlock()
		f.eachOther(f.ctx, func(ctx context.Context, member roster.Member) {
			// One that does not answer may be dead, or of an older version. A failed dial is logged.
			if reply, err := callMember[signedList](ctx, f, member, http.MethodPost, heartbeatPath, heartbeat); err == nil {
				f.learn(member, f.verify(reply.List))
			}
		})
	}
}

func (f *Fleet) takeHeartbeat(_ context.Context, req manage.Request[signedList]) (signedList, error) {
	listed := f.verify(req.Body.List)
	if len(listed) != 1 || listed[0].Address != req.Caller {
		return signedList{}, tunnel.Refuse(tunnel.CodeInvalid, "that is not the caller's heartbeat")
	}
	f.learn(listed[0], listed)
	return signedList{f.List()}, nil
}

// learn merges a list from another member. It trusts the entries for the sender, and for members that this relay
// does not know.
func (f *Fleet) learn(from roster.Member, listed []roster.Member) {
	m, now := &f.members, time.Now()
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, member := range listed {
		s, known := m.seen[member.Address]
		if known && member.Address != from.Address {
			continue
		}
		if s.Member, s.heardAt = member, now; !m.isAlive(member.Address) && f.down.Load() {
			signal(m.wake)
		}
		m.seen[member.Address] = s
	}
}
