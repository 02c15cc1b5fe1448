package socket

import (
	"errors"
	"net"
	"testing"

	"golang.org/x/sys/unix"
)

// distantConn is a loopback connection that claims a peer elsewhere.
type distantConn struct{ net.Conn }

func (distantConn) RemoteAddr() net.Addr { return &net.TCPAddr{IP: net.IPv4(192, 0, 2, 1)} }
func (d distantConn) NetConn() net.Conn  { return d.Conn }

func TestAnEstablishedConnectionGetsBBRUnlessItIsOnLoopback(t *testing.T) {
	listener, err := Listen("127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	conn, err := net.Dial("tcp", listener.Addr().String())
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	want := func(want string) {
		t.Helper()
		control(conn, func(fd uintptr) {
			if got, err := unix.GetsockoptString(int(fd), unix.IPPROTO_TCP, unix.TCP_CONGESTION); got != want {
				t.Errorf("got %q, %v, want %q", got, err, want)
			}
		})
	}
	control(conn, func(fd uintptr) { _ = unix.SetsockoptString(int(fd), unix.IPPROTO_TCP, unix.TCP_CONGESTION, "reno") })
	PreferBBR(conn)
	want("reno")
	if PreferBBR(Pace(distantConn{conn})); CheckBBR() == nil {
		want("bbr")
	} else {
		want("reno")
	}
}

func TestAnUnknownCongestionControlCountsAsNotLoaded(t *testing.T) {
	if err := checkCongestionControl("none-such"); !errors.Is(err, ErrBBRNotLoaded) {
		t.Errorf("got %v", err)
	}
	if err := checkCongestionControl("reno"); err != nil { // it is always loaded and allowed
		t.Error(err)
	}
}
