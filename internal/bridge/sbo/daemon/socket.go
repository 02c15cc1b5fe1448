package daemon

import (
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
)

// maxPath is what macOS allows a socket, which is the least of any system.
const maxPath = 103

// Listen opens the socket at path, in place of one that a dead daemon left.
// Closing the listener removes it.
func Listen(path string) (net.Listener, error) {
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return nil, err
	}
	if err := checkSocketDir(path); err != nil {
		return nil, err
	}
	if err := removeStale(path); err != nil {
		return nil, err
	}
	listener, err := net.Listen("unix", path)
	if err != nil {
		return nil, err
	}
	if err := os.Chmod(path, 0o600); err != nil {
		return nil, errors.Join(err, listener.Close())
	}
	return listener, nil
}

// checkSocketDir requires that the socket's directory is private. The socket's own mode is set only after it exists,
// and does not keep other users from replacing it.
func checkSocketDir(path string) error {
	if len(path) > maxPath {
		return fmt.Errorf("%s is too long for a socket, whose path has at most %d bytes", path, maxPath)
	}
	dir := filepath.Dir(path)
	info, err := os.Stat(dir)
	if err == nil && !isPrivate(info) {
		return fmt.Errorf("the socket needs a directory of your own with mode 0700, and %s is not one", dir)
	}
	return err
}

func removeStale(path string) error {
	info, err := os.Lstat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil
	case err != nil:
		return err
	case info.Mode().Type() != fs.ModeSocket:
		return fmt.Errorf("%s exists and is not a socket", path)
	}
	conn, err := net.DialTimeout("unix", path, lineTimeout)
	switch {
	case err == nil:
		_ = conn.Close()
		return fmt.Errorf("a daemon is already listening at %s", path)
	case errors.Is(err, errRefused):
		return os.Remove(path)
	}
	return err
}
