package private

import (
	"context"
	"fmt"
	"io"
	"net"

	"heavymeta.art/hvym/internal/netx/socket"
	"heavymeta.art/hvym/internal/netx/splice"
)

// Pipe copies in to a connection from Dial, and the connection to out, until both
// have ended. It calls received at the end of the second. Unlike splice.Join it
// reports a failure, and does not wait for a read of in, which may never return.
func Pipe(ctx context.Context, c net.Conn, in io.Reader, out io.Writer, received func()) error {
	defer c.Close()
	sent, got := make(chan error, 1), make(chan error, 1)
	go func() {
		err := splice.Copy(c, in, nil)
		if err == nil {
			err = socket.CloseWrite(c)
		}
		if _, fromPeer := err.(*splice.WriteError); err != nil && !fromPeer { //nolint:errorlint // Copy does not wrap it
			_ = c.Close() // the service would wait for the rest
		}
		sent <- err
	}()
	go func() { got <- splice.Copy(out, c, nil) }()

	var err error
	select {
	case err = <-got:
	case <-ctx.Done():
		return ctx.Err()
	}
	if err == nil {
		received()
		err = awaitSent(ctx, c, sent)
	}
	if err != nil && ctx.Err() == nil {
		return fmt.Errorf("the connection broke before its end: %w", err)
	}
	return err
}

func awaitSent(ctx context.Context, c net.Conn, sent <-chan error) error {
	alive := context.Background()
	if stream, ok := socket.Innermost(c).(interface{ Context() context.Context }); ok {
		alive = stream.Context()
	}
	select {
	case err := <-sent:
		return err
	case <-alive.Done():
		return context.Cause(alive)
	case <-ctx.Done():
		return ctx.Err()
	}
}
