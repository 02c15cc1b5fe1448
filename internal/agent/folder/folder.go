// Package folder serves the files of one directory over HTTP, inside the
// process: no port is opened, so nothing can bypass a tunnel's protection.
//
// Start at [Open]. resolve.go decides what a path may reach, and secret.go
// keeps the process's own secret files out of it.
package folder

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"sync/atomic"

	"heavymeta.art/hvym/internal/netx/httpproxy"
	"heavymeta.art/hvym/internal/netx/memconn"
)

// ErrOverlapsHome means that a folder contains hvym's own directory, or lies inside it.
var ErrOverlapsHome = errors.New("it overlaps hvym's own directory, which holds your keys")

// A Folder answers requests as a target.Transport does. It is safe for concurrent use.
type Folder struct {
	*httpproxy.Transport
	path   string
	root   *os.Root
	server *http.Server

	secrets atomic.Pointer[[]Secret]
}

// Open starts to serve path. It refuses a folder that contains the directory
// home, which need not exist yet, or lies inside it. home may be empty.
func Open(path, home string) (*Folder, error) {
	path, err := filepath.Abs(path)
	if err != nil {
		return nil, err
	}
	if err := Check(path, home); err != nil {
		return nil, err
	}
	root, err := os.OpenRoot(path)
	if err != nil {
		return nil, fmt.Errorf("cannot serve the folder: %w", err)
	}
	pipes := memconn.Listen(memconn.Addr("folder"))
	dial := func(ctx context.Context) (net.Conn, error) { return pipes.Dial(ctx, memconn.Addr("tunnel")) }
	f := &Folder{Transport: &httpproxy.Transport{Dial: dial}, path: path, root: root}
	f.server = &http.Server{Handler: http.HandlerFunc(f.serve), ErrorLog: log.New(io.Discard, "", 0)} //nolint:gosec // only whole heads, already read, arrive
	go func() { _ = f.server.Serve(pipes) }()
	return f, nil
}

func (f *Folder) String() string { return "the folder " + f.path }

// Close ends the requests in progress.
func (f *Folder) Close() error {
	f.CloseIdleConnections()
	return errors.Join(f.server.Close(), f.root.Close())
}

// Check returns the error that Open gives for a folder that is missing or overlaps home.
func Check(path, home string) error {
	path, err := filepath.Abs(path)
	if err != nil {
		return err
	}
	if err := checkShareable(path, home); err != nil {
		if pathErr, ok := errors.AsType[*os.PathError](err); ok {
			err = pathErr.Err
		}
		return fmt.Errorf("cannot serve the folder %s: %w", path, err)
	}
	return nil
}

func checkShareable(path, home string) error {
	info, err := os.Stat(path)
	if err != nil {
		return err
	} else if !info.IsDir() {
		return errors.New("it is not a directory")
	}
	if home != "" && (within(home, path) || within(path, home)) {
		return ErrOverlapsHome
	}
	return nil
}

// within reports whether inner is outer or lies below it. It compares files and not names, which links and letter case would defeat.
func within(inner, outer string) bool {
	want, err := os.Stat(outer)
	if err != nil {
		return false
	}
	for resolved := false; ; inner = filepath.Dir(inner) {
		if !resolved {
			if actual, err := filepath.EvalSymlinks(inner); err == nil {
				inner, resolved = actual, true
			}
		}
		if info, err := os.Stat(inner); err == nil && os.SameFile(info, want) {
			return true
		}
		if inner == filepath.Dir(inner) {
			return false
		}
	}
}
