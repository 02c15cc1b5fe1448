package socket

import (
	"context"
	"net"
)

// DialLoopback finds a port on 127.0.0.1 or ::1. Many servers listen on only
// one, and many hosts files list only one.
func DialLoopback(ctx context.Context, dialer *net.Dialer, port string) (net.Conn, error) {
	conn, err := dialer.DialContext(ctx, "tcp", "127.0.0.1:"+port)
	if err == nil {
		return conn, nil
	}
	if conn, err6 := dialer.DialContext(ctx, "tcp", "[::1]:"+port); err6 == nil {
		return conn, nil
	}
	return nil, err
}
