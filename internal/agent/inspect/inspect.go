// Package inspect keeps a tunnel's latest HTTP requests in memory, and lets a
// page and scripts on the same machine read and replay them.
//
// [Inspector.Adapter] captures, and [Inspector.Handler] serves. While a request passes,
// its bytes are only copied; they are formatted when somebody asks for them.
package inspect

import (
	"context"
	"net/http"
	"slices"
	"strconv"
	"sync"
	"time"

	"heavymeta.art/hvym/internal/tunnel/client"
)

const (
	maxCaptures = 500
	maxBytes    = 32 << 20 // of all captures; the oldest make room
	maxBody     = 1 << 20  // kept of one body, and decoded from one
	maxReplays  = 16       // at once
)

// A Forward sends a request to a service. It turns its failures into responses.
type Forward = func(*http.Request) *http.Response

// An Inspector holds the captured requests of one tunnel. It is safe for concurrent use.
type Inspector struct {
	replays chan struct{} // a slot for each in progress

	mu       sync.Mutex // also guards every service and capture
	services []*service
	captures []*capture // oldest first
	bytes    int
	lastID   uint64
	version  uint64
	changed  chan struct{} // nil unless somebody waits
}

type service struct {
	name, target  string
	url, shortURL string
	forward       Forward // nil until a visitor has come
}

// New returns an Inspector with no services.
func New() *Inspector {
	// Counting from the time keeps a page that outlives a run from mixing up two runs' requests.
	now := uint64(time.Now().UnixMicro())
	return &Inspector{replays: make(chan struct{}, maxReplays), lastID: now, version: now}
}

// Adapter adds a service, in place of any of that name, and returns what captures its requests.
func (in *Inspector) Adapter(name, target string) client.Adapter {
	s := &service{name: name, target: target}
	in.mu.Lock()
	defer in.mu.Unlock()
	in.services = append(slices.DeleteFunc(in.services, func(old *service) bool {
		if old.name == name {
			s.shortURL = old.shortURL
		}
		return old.name == name
	}), s)
	return func(req *http.Request, forward Forward) *http.Response {
		return in.pass(in.begin(s, req, forward, 0), req, forward)
	}
}

// Remove forgets a service. Its requests stay listed.
func (in *Inspector) Remove(name string) {
	in.mu.Lock()
	defer in.mu.Unlock()
	in.services = slices.DeleteFunc(in.services, func(s *service) bool { return s.name == name })
	in.notifyChange()
}

// SetURL says where a service is online, or with "" that it is not.
func (in *Inspector) SetURL(name, url string) { in.update(name, func(s *service) { s.url = url }) }

// SetShortURL gives a service a second URL, listed while it is online.
func (in *Inspector) SetShortURL(name, url string) {
	in.update(name, func(s *service) { s.shortURL = url })
}

func (in *Inspector) update(name string, change func(*service)) {
	in.mu.Lock()
	defer in.mu.Unlock()
	for _, s := range in.services {
		if s.name == name {
			change(s)
			in.notifyChange()
		}
	}
}

// notifyChange wakes those who wait for a change. It needs in.mu.
func (in *Inspector) notifyChange() {
	if in.version++; in.changed != nil {
		close(in.changed)
		in.changed = nil
	}
}

// awaitChange returns when the version differs from seen, or ctx ends.
func (in *Inspector) awaitChange(ctx context.Context, seen uint64) {
	in.mu.Lock()
	if in.version != seen {
		in.mu.Unlock()
		return
	}
	if in.changed == nil {
		in.changed = make(chan struct{})
	}
	changed := in.changed
	in.mu.Unlock()
	select {
	case <-changed:
	case <-ctx.Done():
	}
}

// countBytes counts bytes against c, and drops the oldest captures to stay within the limits. It needs in.mu.
func (in *Inspector) countBytes(c *capture, bytes int) {
	if c.dropped {
		return
	}
	c.bytes += bytes
	in.bytes += bytes
	for in.bytes > maxBytes || len(in.captures) > maxCaptures {
		in.dropOldest()
	}
	in.notifyChange()
}

// dropOldest also empties the capture, which a stream may still refer to. It needs in.mu.
func (in *Inspector) dropOldest() {
	c := in.captures[0]
	in.captures[0], in.captures = nil, in.captures[1:]
	in.bytes -= c.bytes
	c.dropped, c.request, c.response = true, content{}, content{}
}

func (in *Inspector) clear() {
	in.mu.Lock()
	defer in.mu.Unlock()
	for len(in.captures) > 0 {
		in.dropOldest()
	}
	in.notifyChange()
}

// A snapshot can be read without the lock, since kept bytes never change.
type snapshot struct {
	version  uint64
	services []service
	captures []capture // newest first
}

func (in *Inspector) snapshot() snapshot {
	in.mu.Lock()
	defer in.mu.Unlock()
	snap := snapshot{version: in.version, captures: make([]capture, 0, len(in.captures))}
	for _, s := range in.services {
		snap.services = append(snap.services, *s)
	}
	for _, c := range slices.Backward(in.captures) {
		snap.captures = append(snap.captures, *c)
	}
	return snap
}

// find returns a copy of a capture.
func (in *Inspector) find(id string) (*capture, error) {
	number, _ := strconv.ParseUint(id, 16, 64)
	in.mu.Lock()
	defer in.mu.Unlock()
	for _, c := range in.captures {
		if c.id == number {
			return new(*c), nil
		}
	}
	return nil, fail(http.StatusNotFound, "No request has this id. Only the latest are kept.")
}

func formatID(id uint64) string {
	if id == 0 {
		return ""
	}
	return strconv.FormatUint(id, 16)
}
