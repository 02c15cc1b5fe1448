package redisstore

import (
	"crypto/rand"
	"encoding/json"
	"fmt"
	"strconv"

	"github.com/redis/go-redis/v9"

	"heavymeta.art/hvym/internal/store/boltstore"
)

// The keys in Redis.
const (
	stateKey    = "hvym:store:state"    // a hash of all values, and the position
	logKey      = "hvym:store:log"      // a stream of changes, whose IDs are their sequence numbers
	settlingKey = "hvym:store:settling" // exists for settleTime after a restore
	donePrefix  = "hvym:store:done:"    // marks a recent change, which the client may send twice

	logLength = 1000
)

// The position is stored beside the values, so that neither can be lost without the other.
const (
	reserved      = "!"
	positionKey   = "!position" // in a copy
	eraField      = "!era"      // these three in Redis, and in the scripts
	sequenceField = "!sequence"
	changeField   = "!change"
)

// An era is the time from one restore of Redis to the next.
type era struct {
	Version int    `json:"version"`
	Fleet   string `json:"fleet"`
	// Generation is Redis's time at the restore, in microseconds. A counter would not
	// do: one restored from an old copy would look like a Redis that was rolled back.
	Generation int64 `json:"generation"`
}

func (e era) encode() string {
	text, _ := json.Marshal(e) // numbers and text cannot fail
	return string(text)
}

// A position identifies one version of the state. The zero value is that of an empty Redis or copy.
type position struct {
	era
	Sequence int64 `json:"sequence"` // counts changes, across eras
	// Change is the random ID of the last one. It tells apart histories that
	// have the same length, as after a rollback.
	Change string `json:"change"`
}

func firstPosition() position {
	return position{era: era{Version: boltstore.Version, Fleet: rand.Text()}}
}

func parsePosition(fields map[string]string) (at position, err error) {
	if fields[eraField] == "" {
		return at, nil
	}
	if err = json.Unmarshal([]byte(fields[eraField]), &at.era); at.Version > boltstore.Version {
		return at, fmt.Errorf("the state in Redis: %w (format %d; this one reads %d)", boltstore.ErrNewer, at.Version, boltstore.Version)
	} else if err == nil {
		at.Sequence, err = strconv.ParseInt(fields[sequenceField], 10, 64)
	}
	if at.Change = fields[changeField]; err != nil || at.Fleet == "" || at.encode() != fields[eraField] {
		return at, fmt.Errorf("the state in Redis: %w", boltstore.ErrDamaged)
	}
	return at, nil
}

func streamID(sequence int64) string { return strconv.FormatInt(sequence, 10) + "-0" }

// A write is part of an entry in the stream. A nil Value deletes.
type write struct {
	Key   []byte `json:"key"`
	Value []byte `json:"value"`
}

// What commitScript returns, unless a sequence number.
const (
	conflicted   = -1
	stillSettles = -2
)

// needFunction starts a script. need fails, with Redis's own error, if the ACL forbids a
// command. A script is not undone when it fails, so it asks before its first write.
const needFunction = `
local function need(...)
	if redis.acl_check_cmd and not redis.acl_check_cmd(...) then redis.call(...) end
end`

// commitScript applies a change if its reads still hold. After the fixed arguments
// come the reads, then the writes, each a key and either "=" and its value, or "".
var commitScript = redis.NewScript(needFunction + `
local state, log, settling, done = unpack(KEYS)
local era, known, id, entry, length, reads = unpack(ARGV, 1, 6)
local before = redis.call('GET', done)
if before then return tonumber(before) end
if redis.call('EXISTS', settling) == 1 then return -2 end
local at = redis.call('HMGET', state, '!era', '!sequence', '!change')
if at[1] ~= era or tonumber(at[2]) < tonumber(known) then return -1 end
local writes = 7 + 2 * reads
for i = 7, writes - 1, 2 do
	local value = redis.call('HGET', state, ARGV[i])
	if (value and '=' .. value or '') ~= ARGV[i + 1] then return -1 end
end
if writes > #ARGV then return 0 end
need('HSET', state, '!change', at[3])
need('HDEL', state, '!none')
need('SET', done, 0)
local sequence = string.format('%d', at[2] + 1)
redis.call('XADD', log, 'MAXLEN', '~', length, sequence .. '-0', 'after', at[3], 'change', id, 'writes', entry)
for i = writes, #ARGV, 2 do
	if ARGV[i + 1] == '' then
		redis.call('HDEL', state, ARGV[i])
	else
		redis.call('HSET', state, ARGV[i], string.sub(ARGV[i + 1], 2))
	end
end
redis.call('HSET', state, '!sequence', sequence, '!change', id)
redis.call('SET', done, sequence, 'EX', 10)
return tonumber(sequence)
`)

// replaceScript replaces the whole state, if Redis is still as it was seen.
// After the fixed arguments come the hash's fields and values.
var replaceScript = redis.NewScript(needFunction + `
local state, log, settling = unpack(KEYS)
local era, change, wasSettling, settle = unpack(ARGV, 1, 4)
local at = redis.call('HMGET', state, '!era', '!change')
if (at[1] or '') ~= era or (at[1] and (at[2] or '') ~= change) then return 0 end
if redis.call('EXISTS', settling) < tonumber(wasSettling) then return 0 end
need('HSET', state, '!change', change)
need('UNLINK', state, log)
redis.call('SET', settling, '', 'PX', settle)
redis.call('UNLINK', state, log)
for i = 5, #ARGV, 1000 do
	redis.call('HSET', state, unpack(ARGV, i, math.min(i + 999, #ARGV)))
end
return 1
`)
