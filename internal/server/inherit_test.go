//go:build unix

package server

import (
	"errors"
	"net"
	"os"
	"syscall"
	"testing"
)

func namedSocket(t *testing.T, name string) *os.File {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	defer listener.Close()
	file, err := listener.(*net.TCPListener).File()
	check(t, err)
	defer file.Close()
	fd, err := syscall.Dup(int(file.Fd()))
	check(t, err)
	return os.NewFile(uintptr(fd), name)
}

// Validate decides by the address whether a relay needs an access rule.
func TestANamedSocketReplacesTheAddress(t *testing.T) {
	config := localConfig(t)
	config.Address.Listen = ":443"
	check(t, config.Inherit([]*os.File{namedSocket(t, "listen")}))
	listener := config.inherited[MainListener]
	defer listener.Close()
	if got, want := config.Address.Listen, listener.Addr().String(); got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestUnusableSocketsAreRefused(t *testing.T) {
	plain, err := os.Open(os.DevNull)
	check(t, err)
	for name, files := range map[string][]*os.File{
		"no socket":   {plain},
		"two for one": {namedSocket(t, "listen"), namedSocket(t, "listen")},
	} {
		config := localConfig(t)
		if err := config.Inherit(files); !errors.As(err, new(*InheritError)) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestASocketMatchesOnlyItsOwnAddress(t *testing.T) {
	anywhere, local := &net.TCPAddr{IP: net.IPv6unspecified, Port: 443}, &net.TCPAddr{IP: net.IPv6loopback, Port: 443}
	for address, want := range map[string][2]bool{
		":443": {true, false}, "0.0.0.0:443": {true, false}, "localhost:443": {false, true}, "[::1]:443": {false, true},
		"127.0.0.1:443": {}, ":80": {}, "": {},
	} {
		if got := [2]bool{isAddressOf(address, anywhere), isAddressOf(address, local)}; got != want {
			t.Errorf("%q: got %v, want %v", address, got, want)
		}
	}
}
