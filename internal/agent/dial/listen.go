package dial

import (
	"context"
	"errors"
	"net"
	"time"

	"heavymeta.art/hvym/internal/netx/backoff"
	"heavymeta.art/hvym/internal/netx/socket"
	"heavymeta.art/hvym/internal/netx/splice"
)

const (
	// maxConnections is how many streams a relay takes on one link. Further connections wait.
	maxConnections = 256
	// acceptPause follows a failed accept, which usually means that descriptors ran out.
	acceptPause = 100 * time.Millisecond
)

// Serve joins each connection that listener accepts to a new one to the service, until
// ctx ends. warn is called for each connection that fails. Serve closes listener.
func (d *Dialer) Serve(ctx context.Context, listener net.Listener, warn func(error)) {
	defer listener.Close()
	defer context.AfterFunc(ctx, func() { _ = listener.Close() })()
	for slots := make(chan struct{}, maxConnections); ; {
		select {
		case slots <- struct{}{}:
		case <-ctx.Done():
			return
		}
		local, err := listener.Accept()
		if errors.Is(err, net.ErrClosed) {
			return
		} else if err != nil {
			warn(err)
			_ = backoff.Sleep(ctx, acceptPause)
			<-slots
			continue
		}
		go func() {
			defer func() { <-slots }()
			if err := d.join(ctx, local); err != nil && ctx.Err() == nil {
				warn(err)
			}
		}()
	}
}

func (d *Dialer) join(ctx context.Context, local net.Conn) error {
	socket.ResetOnClose(local, true)
	remote, err := d.dialWhenFree(ctx)
	if err != nil {
		socket.Abort(local)
		return err
	}
	splice.Join(socket.Pace(local), remote)
	return nil
}
