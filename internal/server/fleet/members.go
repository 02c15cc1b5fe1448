package fleet

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/redis/go-redis/v9"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/store/redisstore"
	"heavymeta.art/hvym/internal/tunnel/roster"
)

const (
	membersKey  = "hvym:members"
	alivePrefix = "hvym:alive:"

	beatInterval = time.Second
	// A member counts as alive for aliveFor after a heartbeat, and visitors wait
	// for its clients to turn up elsewhere until rememberFor.
	aliveFor    = 6 * time.Second
	rememberFor = time.Minute
	// listedFor is how long a member stays listed after Redis omits it, since Redis may just have restarted empty.
	listedFor = 2*beatInterval + beatInterval/2
)

// beatScript stores a heartbeat. It returns whether the last one was still there, then those of all live members.
var beatScript = redis.NewScript(`
local me, beat, ttl, prefix = unpack(ARGV)
local reply = {tostring(redis.call('EXISTS', prefix .. me))}
redis.call('SET', prefix .. me, beat, 'PX', ttl)
redis.call('SADD', KEYS[1], me)
for _, member in ipairs(redis.call('SMEMBERS', KEYS[1])) do
  local theirs = redis.call('GET', prefix .. member)
  if theirs then table.insert(reply, theirs) else redis.call('SREM', KEYS[1], member) end
end
return reply`)

// ListPath is the management call that returns a Listing.
const ListPath = "/v1/relays"

// A Listing is the live relays. A relay on its own lists itself, and no fleet.
type Listing struct {
	Fleet  identity.Address `json:"fleet,omitzero"`
	Relays []roster.Member  `json:"relays"`
}

type members struct {
	wake    chan struct{}
	beating sync.Mutex
	unsaved bool // the list is not on disk; needs beating

	mu                          sync.Mutex
	draining                    bool
	seen                        map[identity.Address]sighting
	alive                       []roster.Member
	membership, list, heartbeat string
	// syncedAt is when the last heartbeat that reached Redis was sent, and lateAt when one last came too late.
	syncedAt, lateAt time.Time
}

type sighting struct {
	roster.Member
	at      time.Time // when it last counted as alive
	heardAt time.Time // when it was last heard of without Redis
}

// Membership returns the signed proof that this relay belongs to the fleet.
func (f *Fleet) Membership() string {
	f.members.mu.Lock()
	defer f.members.mu.Unlock()
	return f.members.membership
}

// List returns the signed list of live members.
func (f *Fleet) List() string {
	f.members.mu.Lock()
	defer f.members.mu.Unlock()
	return f.members.list
}

// Members returns those that were alive when Redis last answered.
func (f *Fleet) Members() []roster.Member {
	f.members.mu.Lock()
	defer f.members.mu.Unlock()
	return f.members.alive
}

func (f *Fleet) member(address identity.Address) (roster.Member, bool) {
	f.members.mu.Lock()
	defer f.members.mu.Unlock()
	s, known := f.members.seen[address]
	return s.Member, known
}

// Drain tells the fleet and this relay's clients that it takes no new links.
func (f *Fleet) Drain() {
	f.members.mu.Lock()
	f.members.draining = true
	f.members.mu.Unlock()
	if f.beat() == nil {
		f.announce(rosterNews)
	}
}

func (f *Fleet) keepBeating() {
	f.announce(rosterNews)
	for f.sleep(beatInterval, f.members.wake) {
		if err := f.beat(); err != nil {
			f.Log.Error("cannot sign for the fleet", "error", err)
		}
	}
}

// beat renews what this relay signs, sends its heartbeat and reads the others'. A Redis that is down is no error.
func (f *Fleet) beat() error {
	m, now, self := &f.members, time.Now(), f.Self
	m.beating.Lock()
	defer m.beating.Unlock()
	self.Load = f.relay.Stats().Links
	m.mu.Lock()
	if m.draining {
		self.State = roster.Draining
	}
	m.mu.Unlock()
	heartbeat, err := roster.SignList(f.Key, []roster.Member{self}, now)
	if err != nil {
		return err
	}
	others := f.syncHeartbeats(heartbeat, now)

	m.mu.Lock()
	before := m.alive
	m.alive, m.heartbeat = m.merge(self, others, now), heartbeat
	var listErr error
	m.membership, err = roster.SignMembership(f.Key, self.Address, now)
	m.list, listErr = roster.SignList(f.Key, m.alive, now)
	changed := !slices.EqualFunc(before, m.alive, func(a, b roster.Member) bool {
		a.Load = b.Load // which changes all the time
		return a == b
	})
	filled := len(m.alive) == roster.MaxMembers && len(before) < roster.MaxMembers
	list := m.list
	m.mu.Unlock()
	if filled {
		f.Log.Warn("the fleet's list is full; clients will not learn of all members if more join", "members", roster.MaxMembers)
	}
	if changed {
		f.relay.AnnounceFleet()
	}
	if (changed || m.unsaved) && listErr == nil {
		f.remember(list)
	}
	return errors.Join(err, listErr)
}

// syncHeartbeats stores this relay's heartbeat, and returns the live members, or nil if Redis does not answer.
func (f *Fleet) syncHeartbeats(heartbeat string, now time.Time) (live []roster.Member) {
	ctx, cancel := context.WithTimeout(f.ctx, redisLimit)
	defer cancel()
	reply, err := beatScript.Run(ctx, f.Redis, []string{membersKey}, f.Self.Address.String(), heartbeat, aliveFor.Milliseconds(), alivePrefix).StringSlice()
	wasDown := f.down.Swap(err != nil)
	var refusal, silence error
	if silence = err; redisstore.IsReply(err) {
		refusal, silence = err, nil
	}
	if f.note("Redis refuses this relay's heartbeat; known routes keep working", refusal); f.ctx.Err() == nil {
		f.redisFaults.Note("Redis does not answer; known routes keep working", silence)
	}
	if err != nil {
		return nil
	}
	onTime := f.members.noteSynced(now)
	if reply[0] == "0" && onTime && !wasDown {
		f.lostRoutes.Do(func() {
			f.Log.Warn("Redis has lost this relay's heartbeat, as it does when it evicts keys or restarts; recording its routes again")
		})
	}
	if wasDown || reply[0] == "0" {
		signal(f.directory.stale) // Redis may have lost routes, or others may have taken them
		signal(f.inspect)         // and it may be another server
	}
	for _, token := range reply[1:] {
		live = append(live, f.verify(token)...)
	}
	return live
}

// noteSynced records that a heartbeat has reached Redis, and reports whether the one before was still valid.
func (m *members) noteSynced(sent time.Time) (onTime bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if onTime = time.Since(m.syncedAt) < aliveFor; !onTime && !m.syncedAt.IsZero() {
		m.lateAt = time.Now()
	}
	m.syncedAt = sent
	return onTime
}

// steady reports whether no member has lately had cause to count this relay as dead.
func (m *members) steady() bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	return time.Since(m.syncedAt) < aliveFor && time.Since(m.lateAt) > rememberFor
}

// isAlive reports whether a member counts as alive. The caller holds m.mu.
func (m *members) isAlive(address identity.Address) bool {
	return slices.ContainsFunc(m.alive, func(member roster.Member) bool { return member.Address == address })
}

// merge returns who is alive, given what Redis says, or nil if it does not answer. It needs m.mu.
func (m *members) merge(self roster.Member, live []roster.Member, now time.Time) (alive []roster.Member) {
	if live == nil { // without Redis, nobody is known to have died
		live = slices.Clone(m.alive)
		for _, s := range m.seen {
			if now.Sub(s.heardAt) < listedFor || m.isAlive(s.Address) {
				live = append(live, s.Member) // later, and so in place of an older entry
			}
		}
	}
	for _, member := range append(slices.Clone(live), self) {
		m.seen[member.Address] = sighting{member, now, m.seen[member.Address].heardAt}
	}
	maps.DeleteFunc(m.seen, func(_ identity.Address, s sighting) bool { return min(now.Sub(s.at), now.Sub(s.heardAt)) > rememberFor })
	for _, s := range m.seen {
		if now.Sub(s.at) < listedFor {
			alive = append(alive, s.Member)
		}
	}
	slices.SortFunc(alive, func(a, b roster.Member) int {
		return cmp.Or(cmp.Compare(a.Region, b.Region), cmp.Compare(a.Address.String(), b.Address.String()))
	})
	return alive[:min(len(alive), roster.MaxMembers)]
}
