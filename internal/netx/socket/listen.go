package socket

import (
	"context"
	"net"
)

// Listen is net.Listen for plain TCP, set up so that each connection costs little.
func Listen(address string) (net.Listener, error) {
	config := keepAliveByInheritance()
	// A Multipath listener makes two sockets for every connection, also a plain one.
	config.SetMultipathTCP(false)
	return config.Listen(context.Background(), "tcp", address)
}
