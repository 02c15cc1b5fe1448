package fleet

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"maps"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/redis/go-redis/v9"

	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/relay"
)

// A route's record is "RELAY RANK STAMP INSTANCE". Its rank is 2 for a client
// that proved its key, 1 for a bearer, and 0 once the client has lost its link.
// INSTANCE ends in "?" for a bearer that came while Redis was down, unchecked.
const (
	routePrefix = "hvym:route:"

	// Records expire, so that those of a dead relay do not stay for ever.
	routeTTL      = time.Hour
	renewInterval = routeTTL / 3
	renewBatch    = 1000
	// maxUnreleased routes wait for Redis to hear of their end. Further ones expire.
	maxUnreleased = 1 << 16

	cannotRecord  = "cannot record a route in Redis"
	cannotRelease = "cannot release a route in Redis"
)

// claimScript applies relay.Binding's rules across relays. It returns the claim's
// stamp, or "" if it loses, and then any error from publishing. In the mode "keep"
// it only renews a claim, which then loses to any later one, except that an unchecked
// bearer yields to a key. In the mode "defend" it takes a route back from a bearer.
var claimScript = redis.NewScript(`
local me, rank, stamp, instance, mode, ttl, alive, channel, label = unpack(ARGV)
local holder, theirRank, theirStamp, theirInstance, unchecked = string.match(redis.call('GET', KEYS[1]) or '', '^(%S+) (%d) (%d+) ([^%s?]+)(%??)$')
if mode ~= 'keep' then
  local now = redis.call('TIME')
  stamp = now[1] .. string.format('%06d', now[2])
end
if holder and holder ~= me and theirRank ~= '0' then
  if mode == 'keep' then
    if theirStamp > stamp and not (rank == '2' and unchecked == '?') then return {''} end
    if theirRank == '2' and string.sub(instance, -1) == '?' and redis.call('EXISTS', alive .. holder) == 1 then return {''} end
  elseif mode == 'defend' then
    if theirRank == '2' then return {''} end
  elseif redis.call('EXISTS', alive .. holder) == 1 then
    if theirRank > rank or theirRank == rank and mode == 'resume' and theirInstance ~= instance then return {''} end
  end
end
redis.call('SET', KEYS[1], table.concat({me, rank, stamp, instance}, ' '), 'PX', ttl)
if holder and holder ~= me then
  local published = redis.pcall('PUBLISH', channel, label)
  if type(published) == 'table' then return {stamp, published.err} end
end
return {stamp}`)

// releaseScript ends a record that starts with me.
var releaseScript = redis.NewScript(`
local me, ttl = unpack(ARGV)
if string.sub(redis.call('GET', KEYS[1]) or '', 1, #me) ~= me then return 0 end
redis.call('SET', KEYS[1], me .. ' 0 0 -')
return redis.call('PEXPIRE', KEYS[1], ttl)`)

type directory struct {
	stale chan struct{} // asks for every hold to be renewed
	cache cache

	mu         sync.Mutex
	held       map[string]hold
	unreleased map[string]hold
}

// A hold records that this relay has claimed a route.
type hold struct{ rank, stamp, instance string }

func (f *Fleet) claimArgs(label string, h hold, mode string) []any {
	return []any{f.Self.Address.String(), h.rank, h.stamp, h.instance, mode, routeTTL.Milliseconds(), alivePrefix, newsChannel, label}
}

// record returns what Redis has for a hold.
func (f *Fleet) record(h hold) string {
	return strings.Join([]string{f.Self.Address.String(), h.rank, h.stamp, h.instance}, " ")
}

func (f *Fleet) claim(label string, h hold, mode string) (stamp string, err error) {
	stamp, err = f.claimed(f.call(claimScript, routePrefix+label, f.claimArgs(label, h, mode)...))
	f.note(cannotRecord, err)
	return stamp, err
}

// A scriptError is one that a script has caught and returned. It is a redis.Error.
type scriptError string

func (e scriptError) Error() string { return string(e) }
func (scriptError) RedisError()     {}

// claimed reads the reply of claimScript.
func (f *Fleet) claimed(result *redis.Cmd) (stamp string, err error) {
	reply, err := result.StringSlice()
	if err != nil {
		return "", err
	}
	if len(reply) > 1 {
		f.note(cannotPublish, scriptError(reply[1]))
	}
	return reply[0], nil
}

// Claim implements relay.Fleet. While Redis is down it succeeds, and is checked later.
func (f *Fleet) Claim(label string, claim relay.Lease) *tunnel.Refusal {
	digest := sha256.Sum256([]byte(claim.Instance))
	h, mode := hold{"1", strconv.FormatInt(time.Now().UnixMicro(), 10), hex.EncodeToString(digest[:8])}, "new"
	if claim.Proven {
		h.rank = "2"
	}
	if claim.Resume {
		mode = "resume"
	}
	stamp, err := f.claim(label, h, mode)
	switch {
	case err != nil:
		if !claim.Proven {
			h.instance += "?"
		}
		defer signal(f.directory.stale)
	case stamp == "":
		return tunnel.Refuse(tunnel.CodeReplaced, "another client serves this route, on another relay of the fleet")
	default:
		h.stamp = stamp
	}
	f.setHold(label, h)
	return nil
}

func (f *Fleet) setHold(label string, h hold) {
	f.directory.mu.Lock()
	defer f.directory.mu.Unlock()
	f.directory.held[label] = h
}

// Release implements relay.Fleet.
func (f *Fleet) Release(label string, returning bool) {
	h, held := f.hold(label)
	f.directory.mu.Lock()
	delete(f.directory.held, label)
	f.directory.mu.Unlock()
	var ttl time.Duration
	if returning {
		ttl = rememberFor
	}
	err := f.call(releaseScript, routePrefix+label, f.Self.Address.String(), ttl.Milliseconds()).Err()
	f.directory.cache.forget(label)
	if f.note(cannotRelease, err); err != nil && held {
		f.releaseLater(label, h)
	}
}

func (f *Fleet) releaseLater(label string, h hold) {
	f.directory.mu.Lock()
	defer f.directory.mu.Unlock()
	if _, known := f.directory.unreleased[label]; !known && len(f.directory.unreleased) < maxUnreleased {
		f.directory.unreleased[label] = h
	}
	signal(f.directory.stale)
}

// releaseLate ends the records that Release could not, since they would turn other
// clients away. Their stamps tell them from a claim that has been made since.
func (f *Fleet) releaseLate() error {
	f.directory.mu.Lock()
	unreleased := maps.Clone(f.directory.unreleased)
	f.directory.mu.Unlock()
	for label, h := range unreleased {
		err := f.call(releaseScript, routePrefix+label, f.Self.Address.String()+" "+h.rank+" "+h.stamp, 0).Err()
		if f.note(cannotRelease, err); err != nil {
			return err
		}
		f.directory.mu.Lock()
		delete(f.directory.unreleased, label)
		f.directory.mu.Unlock()
	}
	return nil
}

func (f *Fleet) hold(label string) (hold, bool) {
	f.directory.mu.Lock()
	defer f.directory.mu.Unlock()
	h, held := f.directory.held[label]
	return h, held
}

// review gives up a route that another relay has claimed since.
func (f *Fleet) review(label string) {
	f.relay.EvictIf(label, func() bool {
		h, held := f.hold(label)
		if !held {
			return false
		}
		stamp, err := f.claim(label, h, "keep")
		// A client with a bearer token may take a key's route only from a dead relay. This one is alive, so Redis had lost
		// the record.
		if err == nil && stamp == "" && h.rank == "2" && f.members.steady() {
			if stamp, err = f.claim(label, h, "defend"); stamp != "" {
				h.stamp = stamp
				f.setHold(label, h)
			}
		}
		return err == nil && stamp == ""
	})
}

func (f *Fleet) labels() []string {
	f.directory.mu.Lock()
	defer f.directory.mu.Unlock()
	return slices.Collect(maps.Keys(f.directory.held))
}

func (f *Fleet) renewAll() error {
	f.directory.cache.expireAll()
	if err := f.renew(f.labels()); err != nil {
		return err
	}
	return f.releaseLate()
}

func (f *Fleet) renew(labels []string) error {
	for batch := range slices.Chunk(labels, renewBatch) {
		err := f.renewAtOnce(batch)
		if f.note(cannotRecord, err); err != nil {
			return err
		}
	}
	return nil
}

func (f *Fleet) renewAtOnce(labels []string) error {
	ctx, cancel := context.WithTimeout(f.ctx, 5*redisLimit)
	defer cancel()
	pipe, results, sent := f.Redis.Pipeline(), map[string]*redis.Cmd{}, map[string]hold{}
	run := claimScript.Eval // which loads the script for the others
	for _, label := range labels {
		if h, held := f.hold(label); held {
			results[label], sent[label] = run(ctx, pipe, []string{routePrefix + label}, f.claimArgs(label, h, "keep")...), h
			run = claimScript.EvalSha
		}
	}
	_, err := pipe.Exec(ctx)
	for label, result := range results {
		if _, held := f.hold(label); !held {
			f.releaseLater(label, sent[label]) // the renewal may have come after its release
		} else if stamp, err := f.claimed(result); err == nil && stamp == "" {
			f.review(label)
		}
	}
	return err
}
