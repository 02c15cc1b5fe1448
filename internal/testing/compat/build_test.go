package compat

import (
	"archive/zip"
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"testing"

	"heavymeta.art/hvym/internal/testing/testneed"
)

const releasedCommit = "034855c6505456edf7ba49b525d2e3bd4783dd65"

// A binary is one build of hvym, alone in its folder so that the folder can go on PATH.
type binary struct{ name, dir string }

func (b binary) path() string {
	if runtime.GOOS == "windows" {
		return filepath.Join(b.dir, "hvym.exe")
	}
	return filepath.Join(b.dir, "hvym")
}

// scratch holds what all tests share, until they have ended.
var scratch string

func TestMain(m *testing.M) {
	var err error
	if scratch, err = os.MkdirTemp("", "hvym-compat-"); err != nil {
		panic(err)
	}
	defer func() { _ = os.RemoveAll(scratch) }()
	m.Run()
}

// binaries returns the release and today's code, and builds them for the first test that asks.
func binaries(t *testing.T) (release, current binary) {
	t.Helper()
	releasedFiles(t)
	release, err := buildRelease()
	check(t, err)
	current, err = buildCurrent()
	check(t, err)
	return release, current
}

// bothWays runs test twice in parallel, with the binaries in each order.
// roles names the subtests, as in "%s client, %s relay".
func bothWays(t *testing.T, roles string, test func(t *testing.T, first, second binary)) {
	t.Parallel()
	release, current := binaries(t)
	for _, pair := range [][2]binary{{release, current}, {current, release}} {
		t.Run(fmt.Sprintf(roles, pair[0].name, pair[1].name), func(t *testing.T) {
			t.Parallel()
			test(t, pair[0], pair[1])
		})
	}
}

// releasedFiles returns the source of the release.
func releasedFiles(t *testing.T) fs.FS {
	t.Helper()
	testneed.Program(t, "git", "install the package git")
	if err := findReleasedCommit(); err != nil {
		testneed.Missing(t, "the released commit "+releasedCommit[:7],
			fmt.Sprintf("run it in a full clone, or run `git fetch --unshallow` in a shallow one (%v)", err))
	}
	files, err := archiveRelease()
	check(t, err)
	return files
}

var findReleasedCommit = sync.OnceValue(func() error {
	_, err := inModule("git", "cat-file", "-e", releasedCommit+"^{commit}")
	return err
})

var archiveRelease = sync.OnceValues(func() (fs.FS, error) {
	archive, err := inModule("git", "-c", "core.autocrlf=false", "archive", "--format=zip", "-0", releasedCommit)
	if err != nil {
		return nil, err
	}
	return zip.NewReader(bytes.NewReader(archive), int64(len(archive)))
})

// buildRelease keeps its result in the user's cache, since a commit never changes.
var buildRelease = sync.OnceValues(func() (binary, error) {
	cache, err := os.UserCacheDir()
	if err != nil {
		cache = scratch
	}
	toolchain, err := inModule("go", "env", "GOVERSION", "GOOS", "GOARCH")
	if err != nil {
		return binary{}, err
	}
	key := releasedCommit + "-" + strings.Join(strings.Fields(strings.ReplaceAll(string(toolchain), ":", " ")), "-")
	release := binary{"released", filepath.Join(cache, "hvym-compat", key)}
	if _, err := os.Stat(release.path()); err == nil {
		return release, nil
	}

	files, err := archiveRelease()
	if err != nil {
		return release, err
	}
	source := filepath.Join(scratch, "source")
	if err := errors.Join(os.CopyFS(source, files), os.MkdirAll(release.dir, 0o700)); err != nil {
		return release, err
	}
	// A rename within the cache keeps another run from finding half a binary.
	staging, err := os.MkdirTemp(filepath.Dir(release.dir), "building-")
	if err != nil {
		return release, err
	}
	defer func() { _ = os.RemoveAll(staging) }()
	built := binary{dir: staging}.path()
	if err := goBuild(source, built); err != nil {
		return release, err
	}
	return release, os.Rename(built, release.path())
})

var buildCurrent = sync.OnceValues(func() (binary, error) {
	current := binary{"current", filepath.Join(scratch, "current")}
	root, err := moduleRoot()
	if err != nil {
		return current, err
	}
	return current, errors.Join(dependOnSource(root), goBuild(root, current.path()))
})

// dependOnSource lists the source folders, so that `go test` does not reuse a result after they change.
// Its cache knows only what the test itself imports and opens, and not what `go build` reads.
func dependOnSource(root string) error {
	_, err := os.ReadDir(root)
	for _, dir := range []string{"cmd", "internal"} {
		err = errors.Join(err, filepath.WalkDir(filepath.Join(root, dir), func(_ string, _ fs.DirEntry, err error) error { return err }))
	}
	return err
}

// goBuild leaves out -trimpath, which would compile every dependency a second time.
func goBuild(module, output string) error {
	_, err := runIn(module, "go", "build", "-buildvcs=false", "-ldflags=-s -w", "-o", output, "./cmd/hvym")
	return err
}

func moduleRoot() (string, error) {
	dir, err := os.Getwd()
	for ; err == nil; dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			return dir, nil
		}
		if dir == filepath.Dir(dir) {
			err = errors.New("no folder above the test has a go.mod")
		}
	}
	return "", err
}

func inModule(program string, args ...string) ([]byte, error) {
	root, err := moduleRoot()
	if err != nil {
		return nil, err
	}
	return runIn(root, program, args...)
}

func runIn(dir, program string, args ...string) ([]byte, error) {
	var stderr bytes.Buffer
	cmd := exec.Command(program, args...)
	cmd.Dir, cmd.Stderr, cmd.Env = dir, &stderr, append(os.Environ(), "GOWORK=off")
	output, err := cmd.Output()
	if err != nil {
		return nil, fmt.Errorf("%s: %w: %s", cmd, err, bytes.TrimSpace(stderr.Bytes()))
	}
	return output, nil
}
