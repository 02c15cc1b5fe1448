package control

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"sync"
	"time"

	"golang.org/x/net/netutil"
)

const (
	maxConnections = 16               // served at once; more wait in the socket's backlog
	idleTimeout    = time.Minute      // for a connection's next bytes; longer than changeTimeout
	writeTimeout   = 5 * time.Second  // for a reply
	acceptPause    = time.Second / 10 // after a failure such as too many open files
)

// A Socket offers the control channel to the processes of this user.
type Socket struct {
	path     string
	listener net.Listener
	closed   context.Context
	close    context.CancelFunc
	serving  sync.WaitGroup
}

// Listen makes this process's socket in hvym's directory home, and answers on it until Close.
// The end of ctx fails changes, while status is still answered.
func Listen(ctx context.Context, home string, handler Handler) (*Socket, error) {
	dir, err := makeSocketDir(home)
	if err != nil {
		return nil, err
	}
	removeDead(ctx, dir)

	// Containers that share a home can have the same process ID.
	stem := fmt.Sprintf("%s%d-%.6s", socketPrefix, os.Getpid(), rand.Text())
	// It gets its real name only once it listens, or another process could take it for a dead client's.
	draft := filepath.Join(dir, stem+".new")
	var listener *net.UnixListener
	err = withShortPath(draft, func(path string) (err error) {
		listener, err = net.ListenUnix("unix", &net.UnixAddr{Name: path, Net: "unix"})
		return err
	})
	if err != nil {
		return nil, err
	}
	listener.SetUnlinkOnClose(false)
	s := &Socket{path: filepath.Join(dir, stem+socketSuffix), listener: netutil.LimitListener(ownUserListener{listener}, maxConnections)}
	if err = os.Chmod(draft, 0o600); err == nil {
		err = os.Rename(draft, s.path)
	}
	if err != nil {
		_, _ = listener.Close(), os.Remove(draft)
		return nil, err
	}
	s.closed, s.close = context.WithCancel(context.Background())
	s.serving.Go(func() { s.accept(ctx, handler) })
	return s, nil
}

// Unlink removes the socket's file, for a process that is about to die.
func (s *Socket) Unlink() { _ = os.Remove(s.path) }

// Close removes the socket, and returns once pending requests have been answered. End Listen's context first.
func (s *Socket) Close() {
	s.Unlink()
	s.close()
	_ = s.listener.Close()
	s.serving.Wait()
}

func (s *Socket) accept(ctx context.Context, handler Handler) {
	for {
		if conn, err := s.listener.Accept(); err == nil {
			s.serving.Go(func() { s.serve(ctx, conn, handler) })
			continue
		}
		select {
		case <-s.closed.Done():
			return
		case <-time.After(acceptPause):
		}
	}
}

func (s *Socket) serve(ctx context.Context, conn net.Conn, handler Handler) {
	defer conn.Close()
	defer context.AfterFunc(s.closed, func() { _ = conn.SetReadDeadline(time.Now()) })()
	var writing sync.Mutex
	channel := NewChannel(idleReader{conn, s.closed})
	channel.Serve(ctx, handler, func(reply Reply) {
		writing.Lock()
		defer writing.Unlock()
		_ = conn.SetWriteDeadline(time.Now().Add(writeTimeout))
		if json.NewEncoder(conn).Encode(reply) != nil {
			_ = conn.Close()
		}
	})
	channel.Drain() // a peer may close its sending half, and still wait for replies
}

// An idleReader fails once its connection has been silent for idleTimeout, or closed has ended.
type idleReader struct {
	conn   net.Conn
	closed context.Context
}

func (r idleReader) Read(p []byte) (int, error) {
	_ = r.conn.SetReadDeadline(time.Now().Add(idleTimeout))
	if err := r.closed.Err(); err != nil { // checked second, so that Close's deadline is never overwritten
		return 0, err
	}
	return r.conn.Read(p)
}

// An ownUserListener drops the connections of other users.
type ownUserListener struct{ *net.UnixListener }

func (l ownUserListener) Accept() (net.Conn, error) {
	for {
		conn, err := l.AcceptUnix()
		if err != nil {
			return nil, err
		}
		if checkPeer(conn, os.Geteuid()) == nil {
			return conn, nil
		}
		_ = conn.Close()
	}
}

// checkPeer fails unless the process at the other end of conn runs as user, or the system cannot tell.
func checkPeer(conn *net.UnixConn, user int) error {
	raw, err := conn.SyscallConn()
	if err != nil {
		return err
	}
	var peer int
	if controlErr := raw.Control(func(fd uintptr) { peer, err = peerUser(int(fd)) }); controlErr != nil {
		return controlErr
	}
	switch {
	case errors.Is(err, errors.ErrUnsupported):
		return nil // the directory's mode is the only check
	case err == nil && peer != user:
		return errors.New("the process runs as another user")
	}
	return err
}
