package control

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"time"
)

const (
	answerTimeout = 2 * time.Second // for all clients, which are asked at once
	maxStatusSize = 1 << 20
	maxClients    = 1000
)

// A Client is a running `hvym tunnel up`.
type Client struct {
	// Status has only its PID if Err is set.
	Status Status
	Socket string
	// Err says why the client gave no status.
	Err error
}

// errDead means that no process listens on a socket.
var errDead = errors.New("the client has ended")

// Clients asks the clients that run with hvym's directory home for their status, and
// returns them in the order of their process IDs. It removes the sockets of dead ones.
func Clients(ctx context.Context, home string) ([]Client, error) {
	if !hasFileModes {
		return nil, ErrNoSockets
	}
	dir := filepath.Join(home, socketDirName)
	if err := checkPrivate(dir); errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	paths, err := socketsIn(dir)
	if err != nil {
		return nil, err
	} else if len(paths) > maxClients {
		return nil, fmt.Errorf("%s holds more than %d sockets, which is too many to ask", dir, maxClients)
	}
	ctx, cancel := context.WithTimeout(ctx, answerTimeout)
	defer cancel()
	clients := make([]Client, len(paths))
	var asking sync.WaitGroup
	for i, path := range paths {
		asking.Go(func() {
			status, err := askStatus(ctx, path)
			if err != nil {
				pid, _, _ := strings.Cut(strings.TrimPrefix(filepath.Base(path), socketPrefix), "-")
				status = Status{}
				status.PID, _ = strconv.Atoi(pid)
			}
			clients[i] = Client{status, path, err}
		})
	}
	asking.Wait()
	clients = slices.DeleteFunc(clients, func(c Client) bool { return errors.Is(c.Err, errDead) })
	slices.SortStableFunc(clients, func(a, b Client) int { return cmp.Compare(a.Status.PID, b.Status.PID) })
	return clients, nil
}

func socketsIn(dir string) (paths []string, err error) {
	entries, err := os.ReadDir(dir)
	for _, entry := range entries {
		if entry.Type() == fs.ModeSocket && strings.HasPrefix(entry.Name(), socketPrefix) && strings.HasSuffix(entry.Name(), socketSuffix) {
			paths = append(paths, filepath.Join(dir, entry.Name()))
		}
	}
	return paths, err
}

// removeDead keeps the sockets of killed clients from piling up where nobody asks for their status.
func removeDead(ctx context.Context, dir string) {
	ctx, cancel := context.WithTimeout(ctx, answerTimeout)
	defer cancel()
	paths, _ := socketsIn(dir)
	for _, path := range paths {
		if conn, err := connect(ctx, path); err == nil {
			_ = conn.Close()
		}
	}
}

// connect opens a client's socket. If nothing listens there, it removes the socket and returns errDead.
func connect(ctx context.Context, path string) (conn net.Conn, err error) {
	err = withShortPath(path, func(short string) (err error) {
		conn, err = new(net.Dialer).DialContext(ctx, "unix", short)
		return err
	})
	if errors.Is(err, syscall.ECONNREFUSED) {
		_ = os.Remove(path)
		return nil, errDead
	}
	return conn, err
}

func askStatus(ctx context.Context, path string) (Status, error) {
	status, err := exchangeStatus(ctx, path)
	if err == nil {
		return status, nil
	}
	if _, statErr := os.Lstat(path); errors.Is(statErr, fs.ErrNotExist) {
		return status, errDead // it may have ended just now
	}
	if errors.Is(err, os.ErrDeadlineExceeded) {
		err = fmt.Errorf("it did not answer within %v", answerTimeout)
	}
	return status, err
}

func exchangeStatus(ctx context.Context, path string) (Status, error) {
	conn, err := connect(ctx, path)
	if err != nil {
		return Status{}, err
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.SetDeadline(time.Now()) })()
	if err := checkPeer(conn.(*net.UnixConn), os.Geteuid()); err != nil {
		return Status{}, err
	}
	if err := json.NewEncoder(conn).Encode(request{Version: Version, ID: json.RawMessage("1"), Method: methodStatus}); err != nil {
		return Status{}, err
	}
	var reply struct {
		Result *Status
		Error  string
	}
	switch err := json.NewDecoder(io.LimitReader(conn, maxStatusSize)).Decode(&reply); {
	case err != nil:
		return Status{}, fmt.Errorf("cannot read its answer: %w", err)
	case reply.Result == nil:
		return Status{}, fmt.Errorf("it gave no status: %.200s", reply.Error)
	}
	return *reply.Result, nil
}
