package fleet

import (
	"context"
	"errors"
	"net"
	"sync"
	"time"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/jwt"
	"heavymeta.art/hvym/internal/netx/httpproxy"
	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/client"
	"heavymeta.art/hvym/internal/tunnel/mux"
	"heavymeta.art/hvym/internal/tunnel/relay"
	"heavymeta.art/hvym/internal/tunnel/roster"
)

const (
	// dialWait is how long after a dial began visitors still wait for it.
	dialWait    = 2 * time.Second
	redialPause = 250 * time.Millisecond
)

type siblings struct {
	mu        sync.Mutex
	byAddress map[identity.Address]*sibling
}

// A sibling is one link to another member, opened when a visitor first needs it.
type sibling struct {
	settled   context.Context // ends once link is set, or is not worth waiting for
	mu        sync.Mutex
	link      *client.Link
	transport *httpproxy.Transport
}

// sibling returns the link to a member, or nils if there is none for now.
func (f *Fleet) sibling(ctx context.Context, address identity.Address) (*client.Link, *httpproxy.Transport) {
	f.siblings.mu.Lock()
	s := f.siblings.byAddress[address]
	if s == nil {
		settled, settle := context.WithTimeout(f.ctx, dialWait)
		s = &sibling{settled: settled}
		f.siblings.byAddress[address] = s
		go f.keep(s, address, settle)
	}
	f.siblings.mu.Unlock()
	select {
	case <-s.settled.Done():
	case <-ctx.Done():
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.link, s.transport
}

func (f *Fleet) transport(ctx context.Context, address identity.Address) *httpproxy.Transport {
	_, transport := f.sibling(ctx, address)
	return transport
}

// keep dials a member, and forgets the link when it takes no more streams.
func (f *Fleet) keep(s *sibling, address identity.Address, settle func()) {
	link, err := f.dial(address)
	transport := &httpproxy.Transport{Dial: func(context.Context) (net.Conn, error) {
		stream, err := link.Open(tunnel.StreamHeader{Kind: tunnel.Forward})
		if err != nil && !errors.Is(err, mux.ErrBusy) {
			err = relay.ErrUnsent
		}
		return stream, err
	}}
	if err == nil {
		s.mu.Lock()
		s.link, s.transport = link, transport
		s.mu.Unlock()
	}
	settle()
	if err == nil {
		stop := context.AfterFunc(f.ctx, func() { _ = link.Close() })
		<-link.Done()
		transport.Close()
		stop() // the link closes itself after its last stream
	} else {
		f.noteDialFailure(address, err)
		time.Sleep(redialPause)
	}
	f.siblings.mu.Lock()
	defer f.siblings.mu.Unlock()
	delete(f.siblings.byAddress, address)
}

func (f *Fleet) noteDialFailure(address identity.Address, err error) {
	f.dialFailures.Do(func() { f.Log.Warn("cannot reach a member of the fleet", "member", address, "error", err) })
}

func (f *Fleet) dial(address identity.Address) (link *client.Link, err error) {
	member, _ := f.member(address)
	options := f.Dial
	options.RelayAddress = address
	options.Claims = func() []jwt.Claim { return []jwt.Claim{jwt.StringClaim(roster.Claim, f.Membership())} }
	if options.Relay, err = client.ParseRelayURL(member.URL); err != nil {
		return nil, err
	}
	return client.Dial(f.ctx, options)
}
