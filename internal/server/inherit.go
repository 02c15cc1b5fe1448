package server

import (
	"fmt"
	"net"
	"os"
	"strconv"
)

// An InheritError means that the relay cannot use a socket that it was started with.
type InheritError struct {
	// Socket is its address, or else its name.
	Socket string
	Reason string
}

func (e *InheritError) Error() string {
	return fmt.Sprintf("the socket %s, passed by the service manager, %s", e.Socket, e.Reason)
}

// Inherit makes the relay use listening sockets that a service manager has opened, and closes files.
// Such sockets stay open while the relay restarts, so connections wait and are not refused.
//
// A file that has the name of a [Listener] becomes that listener, whatever its address. Any other must have
// the address of one. Call Inherit once c has its addresses and before Validate, which then judges the real ones.
func (c *Config) Inherit(files []*os.File) (err error) {
	c.inherited = map[Listener]net.Listener{}
	for _, file := range files {
		if err == nil {
			err = c.inherit(file)
		}
		_ = file.Close()
	}
	if err != nil {
		for _, listener := range c.inherited {
			_ = listener.Close()
		}
	}
	return err
}

func (c *Config) inherit(file *os.File) error {
	listener, err := net.FileListener(file)
	if err != nil {
		return &InheritError{file.Name(), "is no TCP listener"}
	}
	refuse := func(reason string) error {
		_ = listener.Close()
		return &InheritError{listener.Addr().String(), reason}
	}
	bound, isTCP := listener.Addr().(*net.TCPAddr)
	if !isTCP {
		return refuse("is no TCP listener")
	}
	addresses := map[Listener]*string{MainListener: &c.Address.Listen, RedirectListener: &c.HTTPS.RedirectListen, MetricsListener: &c.MetricsListen}
	name := Listener(file.Name())
	for _, candidate := range []Listener{MainListener, RedirectListener, MetricsListener} {
		if addresses[name] == nil && isAddressOf(*addresses[candidate], bound) {
			name = candidate
		}
	}
	switch {
	case addresses[name] == nil:
		return refuse("has none of the relay's addresses")
	case c.inherited[name] != nil:
		return refuse("is a second one for " + c.inherited[name].Addr().String())
	}
	c.inherited[name], *addresses[name] = listener, bound.String()
	return nil
}

// isAddressOf reports whether listening at address would give a socket like the one at bound.
func isAddressOf(address string, bound *net.TCPAddr) bool {
	host, port, err := net.SplitHostPort(address)
	if err != nil || port != strconv.Itoa(bound.Port) {
		return false
	}
	switch ip := net.ParseIP(host); {
	case host == "" || ip.IsUnspecified():
		return bound.IP.IsUnspecified()
	case host == "localhost":
		return bound.IP.IsLoopback()
	default:
		return ip.Equal(bound.IP)
	}
}
