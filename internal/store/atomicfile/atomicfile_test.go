package atomicfile

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"testing"
)

func wantOnlyFile(t *testing.T, path, want string) {
	t.Helper()
	if got, err := os.ReadFile(path); err != nil || string(got) != want {
		t.Errorf("the file holds %q (%v), want %q", got, err, want)
	}
	if entries, err := os.ReadDir(filepath.Dir(path)); err != nil || len(entries) != 1 {
		t.Errorf("the directory holds %v (%v), want one file", entries, err)
	}
}

func TestCreateNeverOverwrites(t *testing.T) {
	for name, create := range map[string]func(string, []byte, fs.FileMode) error{
		"with hard links": Create,
		"without": func(path string, data []byte, perm fs.FileMode) error {
			return publish(path, [][]byte{data}, perm, claimAndRename)
		},
	} {
		t.Run(name, func(t *testing.T) {
			path := filepath.Join(t.TempDir(), "file")
			if err := create(path, []byte("first"), 0o600); err != nil {
				t.Fatal(err)
			}
			if err := create(path, []byte("second"), 0o600); !errors.Is(err, fs.ErrExist) {
				t.Errorf("got %v, want ErrExist", err)
			}
			wantOnlyFile(t, path, "first")
		})
	}
}

func TestReplaceKeepsASymbolicLink(t *testing.T) {
	target := filepath.Join(t.TempDir(), "file")
	if err := Replace(target, []byte("first"), 0o600); err != nil {
		t.Fatal(err)
	}
	path := target
	if runtime.GOOS != "windows" { // where links need a privilege
		path = filepath.Join(t.TempDir(), "link")
		if err := os.Symlink(target, path); err != nil {
			t.Fatal(err)
		}
	}
	if err := Replace(path, []byte("second"), 0o600); err != nil {
		t.Fatal(err)
	}
	wantOnlyFile(t, target, "second")
}
