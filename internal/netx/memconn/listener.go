package memconn

import (
	"context"
	"net"
	"sync"
)

// An Addr is an address that is only a description, such as a URL.
type Addr string

// Network implements net.Addr.
func (Addr) Network() string  { return "hvym" }
func (a Addr) String() string { return string(a) }

// A Listener accepts the connections that its Dial makes.
type Listener struct {
	addr   net.Addr
	conns  chan net.Conn
	closed chan struct{}
	once   sync.Once
}

// Listen returns a Listener whose connections have the local address addr.
func Listen(addr net.Addr) *Listener {
	return &Listener{addr: addr, conns: make(chan net.Conn), closed: make(chan struct{})}
}

// Dial waits until a connection is accepted. The server sees from as its remote address.
func (l *Listener) Dial(ctx context.Context, from net.Addr) (net.Conn, error) {
	near, far := Pipe(from, l.addr)
	select {
	case l.conns <- far:
		return near, nil
	case <-l.closed:
		return nil, &net.OpError{Op: "dial", Net: l.addr.Network(), Err: net.ErrClosed}
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// Accept implements net.Listener.
func (l *Listener) Accept() (net.Conn, error) {
	select {
	case conn := <-l.conns:
		return conn, nil
	case <-l.closed:
		return nil, net.ErrClosed
	}
}

// Addr implements net.Listener.
func (l *Listener) Addr() net.Addr { return l.addr }

// Close stops accepting. Connections that were accepted stay open.
func (l *Listener) Close() error {
	l.once.Do(func() { close(l.closed) })
	return nil
}
