//go:build !linux

package socket

import "net"

// keepAliveByInheritance leaves it to Go: only Linux is known to pass on every option.
func keepAliveByInheritance() net.ListenConfig { return net.ListenConfig{} }
