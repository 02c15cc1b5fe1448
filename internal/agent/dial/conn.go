package dial

import (
	"cmp"
	"context"
	"errors"
	"net"
	"sync"

	"heavymeta.art/hvym/internal/netx/memconn"
	"heavymeta.art/hvym/internal/netx/splice"
	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/client"
)

var errNotConfirmed = errors.New("the service did not close its side in time, so it may not have read everything")

// Single returns one connection to a private service, on a link of its own. ctx bounds only the connecting.
//
// The caller gets an in-memory connection that is joined to the real one. The real
// one is TLS, which cannot go on after a write has timed out, as a net.Conn must.
func Single(ctx context.Context, options client.Options, route tunnel.Route) (net.Conn, error) {
	d, err := Open(ctx, options, route)
	if err != nil {
		return nil, err
	}
	remote, err := d.dialWhenFree(ctx)
	if err != nil {
		d.Close()
		return nil, err
	}
	near, far := memconn.Pipe(memconn.Addr(options.Key.Address().String()), memconn.Addr(route.Address.String()+"/"+route.Service))
	ended := make(chan struct{})
	go func() {
		defer close(ended)
		splice.Join(far, remote)
	}()
	return &conn{Conn: near, close: sync.OnceValue(func() (err error) {
		_ = near.Close()
		grace, cancel := context.WithTimeout(context.Background(), cmp.Or(options.Grace, client.DefaultGrace))
		defer cancel()
		select {
		case <-ended:
			_ = d.Flush(grace) // a link that has failed has already failed a Read or a Write
		case <-grace.Done():
			err = errNotConfirmed
		}
		d.Close()
		<-ended
		return err
	})}, nil
}

// A conn's Close waits until the service has closed its side too, so that a program can exit without losing data.
type conn struct {
	*memconn.Conn
	close func() error
}

func (c *conn) Close() error { return c.close() }
