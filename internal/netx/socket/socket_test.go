package socket

import (
	"errors"
	"net"
	"testing"

	"golang.org/x/net/nettest"
)

func connect() (dialled, accepted net.Conn, stop func(), err error) {
	listener, err := Listen("127.0.0.1:0")
	if err != nil {
		return nil, nil, nil, err
	}
	defer listener.Close()
	if dialled, err = net.Dial("tcp", listener.Addr().String()); err != nil {
		return nil, nil, nil, err
	}
	if accepted, err = listener.Accept(); err != nil {
		return nil, nil, nil, err
	}
	return Direct(dialled), Pace(accepted), func() { _, _ = dialled.Close(), accepted.Close() }, nil
}

func mustConnect(t *testing.T) (dialled, accepted net.Conn) {
	t.Helper()
	dialled, accepted, stop, err := connect()
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(stop)
	return dialled, accepted
}

func TestWrappedSocketsBehaveAsConnections(t *testing.T) { nettest.TestConn(t, connect) }

func TestAResetIsAnErrorThatNamesTheRead(t *testing.T) {
	dialled, accepted := mustConnect(t)
	Abort(accepted)
	_, err := dialled.Read(make([]byte, 1))
	if failed, ok := errors.AsType[*net.OpError](err); !ok || failed.Op != "read" {
		t.Fatalf("got %v", err)
	}
}

func TestQuietSeesUnreadData(t *testing.T) {
	dialled, accepted := mustConnect(t)
	if !Quiet(dialled) {
		t.Fatal("a new connection is not quiet")
	}
	if _, err := accepted.Write([]byte("ab")); err != nil {
		t.Fatal(err)
	}
	if _, err := dialled.Read(make([]byte, 1)); err != nil {
		t.Fatal(err)
	}
	if Quiet(dialled) {
		t.Fatal("a connection with a byte to read is quiet")
	}
}

func TestMain(m *testing.M) {
	EnableDirect()
	m.Run()
}
