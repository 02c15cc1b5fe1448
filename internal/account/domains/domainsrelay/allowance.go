package domainsrelay

import (
	"sync"
	"time"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/tunnel"
)

// An allowance is a rate limit: so many events a minute for each key, and for all keys together. The second limit
// also bounds the map.
type allowance struct {
	what          string
	perKey, total int

	mu    sync.Mutex
	since time.Time
	used  int
	byKey map[identity.Address]int
}

func (a *allowance) take(key identity.Address, now time.Time) error {
	a.mu.Lock()
	defer a.mu.Unlock()
	if now.Sub(a.since) >= time.Minute {
		a.since, a.used, a.byKey = now, 0, map[identity.Address]int{}
	}
	switch {
	case a.byKey[key] >= a.perKey:
		return tunnel.Refuse(tunnel.CodeLimit, "a key may make %d %s a minute; try again shortly", a.perKey, a.what)
	case a.used >= a.total:
		return tunnel.Refuse(tunnel.CodeLimit, "this relay takes %d %s a minute; try again shortly", a.total, a.what)
	}
	a.used++
	a.byKey[key]++
	return nil
}
