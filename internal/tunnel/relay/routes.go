package relay

import (
	"hash/crc32"
	"maps"
	"net"
	"net/http"
	"net/netip"
	"slices"
	"sync"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/tunnel"
)

// A Backend carries visitors to one service of a client. An error that is a
// *page.Page reaches the visitor, and ErrUnsent lets the relay try again.
type Backend interface {
	http.RoundTripper
	// Dial opens a raw stream, for a TCP or private service.
	Dial(visitor netip.AddrPort) (net.Conn, error)
}

// A Binding is one client's hold on a route.
type Binding struct {
	Service string
	Kind    tunnel.Kind
	Backend Backend
	// Instance, Resume and Connections are as in tunnel.Message.
	Instance            string
	Resume, Connections bool
	// Replaced is called, in its own goroutine, when another binding takes the route.
	Replaced func()
	// EndIfSuspended, if set, ends the holder's link if that has lost its connection, and reports whether it had.
	EndIfSuspended func() bool

	client     *Client
	label, url string
	gone       chan struct{} // closed when it has left the table
	listener   net.Listener  // for TCP; a successor inherits it
}

// yieldsTo returns why next may not take the route from b, or nil if it may.
// The newest client wins, but a copied token cannot push out the key's holder.
func (b *Binding) yieldsTo(next *Binding) *tunnel.Refusal {
	switch proven, nextProven := b.client.Grant.Proven(), next.client.Grant.Proven(); {
	case proven && !nextProven:
		return tunnel.Refuse(tunnel.CodeReplaced, "a client that holds the key serves this route, and a bearer token cannot replace it")
	case proven == nextProven && next.Resume && next.Instance != b.Instance:
		return tunnel.Refuse(tunnel.CodeReplaced, "a newer client took this route over")
	}
	return nil
}

// routes maps the label of each live route to its holder.
type routes struct {
	// One of labels is held from before a change until the fleet has heard of it.
	labels [64]sync.Mutex
	// changing is held for a whole change, which may wait for the disk. Visitors need only mu.
	changing sync.Mutex
	perKey   map[identity.Address]int

	mu           sync.RWMutex
	byLabel      map[string]*Binding
	reconnecting map[string]*reconnectWait
}

func newRoutes() *routes {
	return &routes{byLabel: map[string]*Binding{}, perKey: map[identity.Address]int{}, reconnecting: map[string]*reconnectWait{}}
}

func (t *routes) lockLabel(label string) (unlock func()) {
	lock := &t.labels[crc32.ChecksumIEEE([]byte(label))%uint32(len(t.labels))]
	lock.Lock()
	return lock.Unlock
}

// pick chooses the binding that serves a visitor. Every request and connection goes through it, and
// today a route has one holder. If there is none but one is expected, pick returns a channel to wait on.
func (t *routes) pick(label string) (*Binding, <-chan struct{}) {
	t.mu.RLock()
	defer t.mu.RUnlock()
	if wait := t.reconnecting[label]; wait != nil {
		return nil, wait.over
	}
	return t.byLabel[label], nil
}

// find returns a route's holder, for bookkeeping. Visitors use pick.
func (t *routes) find(label string) *Binding {
	t.mu.RLock()
	defer t.mu.RUnlock()
	return t.byLabel[label]
}

func (t *routes) all() []*Binding {
	t.mu.RLock()
	defer t.mu.RUnlock()
	return slices.Collect(maps.Values(t.byLabel))
}

// closeListeners stops taking TCP visitors. Those already connected go on.
func (t *routes) closeListeners() {
	for _, b := range t.all() {
		if b.listener != nil {
			_ = b.listener.Close()
		}
	}
}

// Bind makes b the holder of its route, and returns the route's public URL.
func (s *Client) Bind(b *Binding) (string, *tunnel.Refusal) {
	b.client, b.label, b.gone = s, tunnel.Route{Address: s.Grant.Address, Service: b.Service}.Label(), make(chan struct{})
	if refusal := s.mayBind(b); refusal != nil {
		return "", refusal
	}
	defer s.relay.routes.lockLabel(b.label)()
	if refusal := s.add(b); refusal != nil {
		return "", refusal
	}
	if fleet := s.relay.options.Fleet; fleet != nil {
		if refusal := fleet.Claim(b.label, Lease{s.Grant.Proven(), b.Instance, b.Resume}); refusal != nil {
			s.remove(b, false)
			fleet.Release(b.label, false)
			return "", refusal
		}
	}
	return b.url, nil
}

func (s *Client) add(b *Binding) *tunnel.Refusal {
	r, t, address := s.relay, s.relay.routes, s.Grant.Address
	t.changing.Lock()
	defer t.changing.Unlock()
	old := t.find(b.label)
	if old == nil && t.perKey[address] >= r.options.Limits.ServicesPerKey {
		return tunnel.Refuse(tunnel.CodeLimit, "this key already has %d services here, which is the limit", r.options.Limits.ServicesPerKey)
	}
	if old != nil {
		// A holder without a connection may have crashed, and so blocks nobody. If it
		// does return, it binds on a new link, and takes back what it has a right to.
		if refusal := old.yieldsTo(b); refusal != nil && (old.EndIfSuspended == nil || !old.EndIfSuspended()) {
			return refusal
		}
	}
	if refusal := r.passListener(old, b); refusal != nil {
		return refusal
	}
	switch b.Kind {
	case tunnel.HTTP:
		b.url = r.URL(b.label)
	case tunnel.TCP:
		b.url = r.tcpURL(b.listener)
	}
	t.mu.Lock()
	t.byLabel[b.label] = b
	t.endReconnectWait(b.label)
	t.mu.Unlock()
	if old == nil {
		t.perKey[address]++
	} else {
		close(old.gone)
		go old.Replaced()
	}
	return nil
}

func (s *Client) mayBind(b *Binding) *tunnel.Refusal {
	if err := tunnel.CheckService(b.Service); err != nil {
		return tunnel.Refuse(tunnel.CodeProtocol, "%v", err)
	}
	switch offered := s.relay.options.Services; {
	case !slices.Contains(s.services, b.Service):
		return tunnel.Refuse(tunnel.CodeForbidden, "the token does not name the service %s", b.Service)
	case len(offered) > 0 && !slices.Contains(offered, b.Service):
		return tunnel.Refuse(tunnel.CodeUnsupported, "this relay carries only the services %q", offered)
	case b.Kind != tunnel.HTTP && b.Kind != tunnel.TCP && (b.Kind != tunnel.Private || s.relay.streams[tunnel.Private] == nil):
		return tunnel.Refuse(tunnel.CodeUnsupported, "this relay does not carry that kind of service")
	case b.label == s.relay.ownLabel:
		return tunnel.Refuse(tunnel.CodeForbidden, "this key is the relay's own, and its host belongs to the relay; use another key")
	}
	return nil
}

// Unbind takes b's route offline, unless another binding has it by now. If the
// client is likely to return, visitors will wait for it.
func (s *Client) Unbind(b *Binding, returning bool) {
	r := s.relay
	defer r.routes.lockLabel(b.label)()
	if r.routes.find(b.label) != b {
		return
	}
	s.remove(b, returning)
	if fleet := r.options.Fleet; fleet != nil {
		fleet.Release(b.label, returning || r.stopped.Err() != nil)
	}
}

func (s *Client) remove(b *Binding, returning bool) {
	t, address := s.relay.routes, s.Grant.Address
	t.changing.Lock()
	defer t.changing.Unlock()
	t.mu.Lock()
	delete(t.byLabel, b.label)
	if returning {
		t.expect(b.label)
	}
	t.mu.Unlock()
	close(b.gone)
	if t.perKey[address]--; t.perKey[address] == 0 {
		delete(t.perKey, address)
	}
	if b.listener != nil {
		_ = b.listener.Close()
	}
}
