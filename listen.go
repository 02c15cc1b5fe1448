package hvym

import (
	"cmp"
	"context"
	"errors"
	"net"
	"sync/atomic"

	"heavymeta.art/hvym/internal/agent"
	"heavymeta.art/hvym/internal/agent/target"
	"heavymeta.art/hvym/internal/netx/memconn"
)

// A Listener is a net.Listener for the visitors of a public URL. It opens no port on this machine.
//
// Each connection's RemoteAddr is a *net.TCPAddr with the visitor's IP address as the relay
// saw it, so an http.Request's RemoteAddr is the visitor's. Connections have CloseWrite.
type Listener struct {
	conns   *memconn.Listener
	service string
	tunnel  atomic.Pointer[agent.Tunnel] // nil until it is online
	closed  atomic.Bool
}

// Listen returns a Listener for the HTTP visitors of the default service, once that is online.
// It reconnects by itself, and stays online until ctx ends or it is closed. Unlike with
// net.ListenConfig, a deadline on ctx limits the life of the listener, and not just its start.
//
// Serve plain HTTP/1.1 on it: the relay does the TLS and HTTP/2.
func Listen(ctx context.Context, config Config) (*Listener, error) {
	return ListenHTTP(ctx, config, Service{})
}

// ListenHTTP is [Listen] for a service with a name, or with protection.
func ListenHTTP(ctx context.Context, config Config, service Service) (*Listener, error) {
	return listen(ctx, config, service, target.HTTP)
}

// ListenTCP is [ListenHTTP] for any protocol over TCP. Its URL is a port of the relay, unless the service is private.
func ListenTCP(ctx context.Context, config Config, service Service) (*Listener, error) {
	return listen(ctx, config, service, target.TCP)
}

func listen(ctx context.Context, config Config, service Service, scheme string) (*Listener, error) {
	if service.Target != "" || service.Dir != "" {
		return nil, errors.New("a listener's service takes no Target or Dir; use Forward for those")
	}
	converted := service.agentService(scheme)
	l := &Listener{service: converted.Name}
	l.conns = memconn.Listen(urlAddr{l})
	converted.Listener = l.conns
	tunnel, err := start(ctx, config, converted)
	if err != nil {
		return nil, err
	}
	l.tunnel.Store(tunnel)
	go func() {
		_ = tunnel.Wait() // Accept returns it
		_ = l.conns.Close()
	}()
	return l, nil
}

// URL returns where visitors reach the listener. For a private service it returns what [Dial] takes.
func (l *Listener) URL() string {
	if tunnel := l.tunnel.Load(); tunnel != nil {
		return tunnel.URL(l.service)
	}
	return ""
}

// Accept waits for the next connection. It returns net.ErrClosed after Close, or once the context
// has ended and the open connections have finished. If the tunnel has given up, it returns why.
func (l *Listener) Accept() (net.Conn, error) {
	conn, err := l.conns.Accept()
	if err != nil && !l.closed.Load() {
		err = cmp.Or(l.Wait(), err)
	}
	return conn, err
}

// Addr returns an address whose String is [Listener.URL].
func (l *Listener) Addr() net.Addr { return l.conns.Addr() }

// Close takes the URL offline, and returns at once. Connections that were accepted
// may go on for [Config].Grace. Call [Listener.Wait] before the program exits, or their last bytes may be lost.
func (l *Listener) Close() error {
	l.closed.Store(true)
	l.tunnel.Load().Stop()
	return l.conns.Close()
}

// Wait returns once the listener is offline and its connections have finished. The error is
// nil if it was stopped, and otherwise says why reconnecting cannot help.
func (l *Listener) Wait() error { return l.tunnel.Load().Wait() }

// A urlAddr follows a listener's URL, which changes if the tunnel moves to another relay.
type urlAddr struct{ listener *Listener }

func (urlAddr) Network() string  { return "hvym" }
func (a urlAddr) String() string { return a.listener.URL() }
