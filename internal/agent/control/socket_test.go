//go:build unix

package control

import (
	"net"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func listenIn(t *testing.T, home string, pid int) *Socket {
	t.Helper()
	socket, err := Listen(t.Context(), home, fakeHandler{pid})
	check(t, err)
	t.Cleanup(socket.Close)
	return socket
}

// rawSocket listens as a client would, but accepts nothing.
func rawSocket(t *testing.T, home, name string) (listener *net.UnixListener) {
	t.Helper()
	dir, err := makeSocketDir(home)
	check(t, err)
	check(t, withShortPath(filepath.Join(dir, name), func(path string) (err error) {
		listener, err = net.ListenUnix("unix", &net.UnixAddr{Name: path, Net: "unix"})
		return err
	}))
	listener.SetUnlinkOnClose(false)
	t.Cleanup(func() { _ = listener.Close() })
	return listener
}

func TestClientsListsLiveAndStuckOnesAndClearsDeadOnes(t *testing.T) {
	t.Parallel()
	home := filepath.Join(t.TempDir(), strings.Repeat("long", 40))
	listenIn(t, home, 20)
	listenIn(t, home, 10)
	listenIn(t, home, 15).Close()
	rawSocket(t, home, "auth.sock")
	rawSocket(t, home, "tunnel-30-stuck.sock")
	check(t, rawSocket(t, home, "tunnel-40-dead.sock").Close())

	clients, err := Clients(t.Context(), home)
	check(t, err)
	if len(clients) != 3 || clients[0].Status.PID != 10 || clients[1].Status.State != StateOnline || clients[2].Status.PID != 30 || clients[2].Err == nil {
		t.Errorf("got %+v", clients)
	}
	if left, err := os.ReadDir(filepath.Join(home, socketDirName)); len(left) != 4 {
		t.Errorf("left %v (%v)", left, err)
	}
}

func TestListenClearsDeadSockets(t *testing.T) {
	home := t.TempDir()
	check(t, rawSocket(t, home, "tunnel-40-dead.sock").Close())
	socket := listenIn(t, home, 1)
	if left, err := socketsIn(filepath.Dir(socket.path)); len(left) != 1 || left[0] != socket.path {
		t.Errorf("left %v (%v)", left, err)
	}
}

func TestADirectoryThatIsNotPrivateIsRefused(t *testing.T) {
	for name, prepare := range map[string]func(dir string){
		"open to other users": func(dir string) { check(t, os.Mkdir(dir, 0o700)); check(t, os.Chmod(dir, 0o710)) },
		"a link":              func(dir string) { check(t, os.Symlink(t.TempDir(), dir)) },
	} {
		home := t.TempDir()
		prepare(filepath.Join(home, socketDirName))
		_, listenErr := Listen(t.Context(), home, fakeHandler{})
		_, listErr := Clients(t.Context(), home)
		for _, err := range []error{listenErr, listErr} {
			if err == nil || !strings.Contains(err.Error(), name) {
				t.Errorf("%s: got %v", name, err)
			}
		}
	}
}

func TestThePeersUserIsChecked(t *testing.T) {
	if runtime.GOOS != "linux" && runtime.GOOS != "darwin" && runtime.GOOS != "freebsd" {
		t.Skip("this system does not state a peer's user")
	}
	conn, err := connect(t.Context(), listenIn(t, t.TempDir(), 1).path)
	check(t, err)
	defer conn.Close()
	check(t, checkPeer(conn.(*net.UnixConn), os.Geteuid()))
	if checkPeer(conn.(*net.UnixConn), os.Geteuid()+1) == nil {
		t.Error("the peer passed for another user")
	}
}

func TestASymlinkShortensAPath(t *testing.T) {
	socket := listenIn(t, filepath.Join(t.TempDir(), strings.Repeat("long", 40)), 1)
	check(t, throughSymlink(socket.path, func(path string) error {
		conn, err := net.Dial("unix", path)
		if err == nil {
			err = conn.Close()
		}
		return err
	}))
	_, err := os.Stat(socket.path) // the link's removal must leave it
	check(t, err)
}

func TestCloseDoesNotWaitForAnIdleConnection(t *testing.T) {
	socket := listenIn(t, t.TempDir(), 1)
	conn, err := connect(t.Context(), socket.path)
	check(t, err)
	defer conn.Close()
	_, err = conn.Write([]byte("?\n"))
	check(t, err)
	reply := make([]byte, 1024)
	_, err = conn.Read(reply)
	check(t, err)
	socket.Close()
	if n, err := conn.Read(reply); err == nil {
		t.Errorf("read %q after Close", reply[:n])
	}
}
