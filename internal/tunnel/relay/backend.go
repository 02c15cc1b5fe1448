package relay

import (
	"context"
	"errors"
	"maps"
	"net"
	"net/http"
	"net/netip"
	"slices"

	"heavymeta.art/hvym/internal/netx/httpproxy"
	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/mux"
	"heavymeta.art/hvym/internal/tunnel/relay/idle"
)

// A linkBackend reaches one service through streams of a client's link.
// HTTP streams are kept for later requests.
type linkBackend struct {
	*httpproxy.Transport
	owner   *clientLink
	service string
	binding *Binding
}

func newLinkBackend(s *clientLink, service string) *linkBackend {
	b := &linkBackend{owner: s, service: service}
	b.Transport = &httpproxy.Transport{Dial: func(context.Context) (net.Conn, error) {
		return b.open(tunnel.StreamHeader{Kind: tunnel.HTTP, Service: service})
	}}
	return b
}

func (b *linkBackend) RoundTrip(req *http.Request) (*http.Response, error) {
	if err := b.awaitResume(req.Context()); err != nil {
		return nil, err
	}
	return b.Transport.RoundTrip(req)
}

// Dial opens its stream on a suspended link too: a TCP visitor can be told nothing, so it may as well wait.
func (b *linkBackend) Dial(visitor netip.AddrPort) (net.Conn, error) {
	return b.open(tunnel.StreamHeader{Kind: b.binding.Kind, Service: b.service, Visitor: visitor})
}

func (b *linkBackend) open(header tunnel.StreamHeader) (net.Conn, error) {
	stream, err := tunnel.OpenStream(b.owner.link, header)
	switch {
	case errors.Is(err, mux.ErrBusy):
		b.owner.closeIdleStreams()
		return nil, err
	case err != nil:
		return nil, ErrUnsent
	}
	return meter(stream, b.owner.client.Account), nil
}

// A meteredStream charges both directions to the key that serves it.
type meteredStream struct {
	*mux.Stream
	idle.Activity
	account Account
	// open lasts until Close. The stream's own context will not do for reading: a client
	// could end it by an abort, and have what it sent before delivered without a wait.
	open   context.Context
	cancel context.CancelFunc
}

func meter(stream *mux.Stream, account Account) *meteredStream {
	open, cancel := context.WithCancel(context.Background())
	return &meteredStream{Stream: stream, account: account, open: open, cancel: cancel}
}

func (m *meteredStream) Close() error {
	m.cancel()
	m.NoteClosed()
	return m.Stream.Close()
}

func (m *meteredStream) Read(p []byte) (int, error) {
	m.NoteDelivering(false)
	n, err := m.Stream.Read(p)
	if n > 0 {
		m.NoteDelivering(true) // until the caller is back for more
		if err := m.account.Transfer(m.open, n); err != nil {
			_ = m.Close() // data was dropped, so no later read may see a clean end
			return 0, err
		}
	}
	return n, err
}

func (m *meteredStream) Write(p []byte) (int, error) {
	m.NoteWriting(true)
	defer m.NoteWriting(false)
	if err := m.account.Transfer(m.Context(), len(p)); err != nil {
		_ = m.Close()
		return 0, err
	}
	return m.Stream.Write(p)
}

// closeIdleStreams frees the places that the link's other services keep for later.
func (s *clientLink) closeIdleStreams() {
	s.mu.Lock()
	backends := slices.Collect(maps.Values(s.bound))
	s.mu.Unlock()
	for _, backend := range backends {
		backend.CloseIdleConnections()
	}
}
