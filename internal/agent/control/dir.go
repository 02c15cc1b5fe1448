package control

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
)

const (
	socketDirName = "run"
	socketPrefix  = "tunnel-" // the sign-in daemon's socket is in the same directory
	socketSuffix  = ".sock"
	// maxSocketPath is the longest path that every system takes as a socket's address. macOS has the lowest limit.
	maxSocketPath = 103
)

// ErrNoSockets means that this system has no control sockets, as on Windows.
var ErrNoSockets = errors.New("on this system hvym cannot limit a socket to one user")

func makeSocketDir(home string) (string, error) {
	if !hasFileModes {
		return "", ErrNoSockets
	}
	dir := filepath.Join(home, socketDirName)
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return "", err
	}
	return dir, checkPrivate(dir)
}

// checkPrivate fails unless dir is a directory that only this user can enter.
func checkPrivate(dir string) error {
	info, err := os.Lstat(dir)
	switch {
	case err != nil:
		return err
	case !info.IsDir():
		return fmt.Errorf("%s is a file or a link, not a directory; remove it", dir)
	case !isOwnFile(info):
		return fmt.Errorf("%s belongs to another user; remove it, or run hvym as that user", dir)
	case info.Mode().Perm()&0o077 != 0:
		return fmt.Errorf("%s is open to other users; give it the mode 700", dir)
	}
	return nil
}

// withShortPath calls use with a path to the same file that fits in a socket's address. That path is valid only during the call.
func withShortPath(path string, use func(string) error) error {
	switch {
	case len(path) <= maxSocketPath:
		return use(path)
	case runtime.GOOS == "linux":
		return throughDescriptor(path, use)
	}
	return throughSymlink(path, use)
}

func throughDescriptor(path string, use func(string) error) error {
	dir, err := os.Open(filepath.Dir(path))
	if err != nil {
		return err
	}
	defer dir.Close()
	return use(fmt.Sprintf("/proc/self/fd/%d/%s", dir.Fd(), filepath.Base(path)))
}

func throughSymlink(path string, use func(string) error) error {
	dir, err := filepath.Abs(filepath.Dir(path))
	if err != nil {
		return err
	}
	temporary, err := os.MkdirTemp("", "hvym")
	if err != nil {
		return err
	}
	defer os.RemoveAll(temporary)
	link := filepath.Join(temporary, "d")
	if err := os.Symlink(dir, link); err != nil {
		return err
	}
	return use(filepath.Join(link, filepath.Base(path)))
}
