package folder

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"time"
)

// searchLimit bounds the search of a folder for another name of a secret.
const searchLimit = 2 * time.Second

// A Secret is a local file that no visitor may fetch, under any name.
type Secret struct {
	Path string // empty if it has none, as for stdin
	Info fs.FileInfo
}

// An ExposedError means that a folder holds a Secret.
type ExposedError struct {
	Secret Secret
	Found  string // its path in the folder
}

func (e *ExposedError) Error() string {
	if path, _ := filepath.Abs(e.Secret.Path); e.Secret.Path == "" || path == e.Found {
		return "visitors could fetch the secret in " + e.Found
	}
	return fmt.Sprintf("visitors could fetch the secret in %s as %s", e.Secret.Path, e.Found)
}

// Exclude returns an *ExposedError if the folder holds one of secrets. From
// now on they get 404, which covers a link or mount that is made later or not found.
func (f *Folder) Exclude(secrets []Secret) error {
	f.secrets.Store(&secrets)
	base, err := filepath.EvalSymlinks(f.path)
	if err != nil {
		return err
	}
	var sought []Secret
	for _, secret := range secrets {
		path, known := secret.realPath()
		if known && f.serves(base, path) {
			return &ExposedError{secret, path}
		} else if !known || mayHaveHardLinks(secret.Info) {
			sought = append(sought, secret)
		}
	}
	if len(sought) == 0 {
		return nil
	}
	return search(base, sought)
}

func (s Secret) realPath() (path string, known bool) {
	path, err := filepath.Abs(s.Path)
	if err == nil {
		path, err = filepath.EvalSymlinks(path)
	}
	return path, err == nil && s.isAt(path)
}

func (s Secret) isAt(path string) bool {
	info, err := os.Stat(path)
	return err == nil && os.SameFile(info, s.Info)
}

// is reports whether info is the secret, and not a new file that got its inode after it was deleted.
func (s Secret) is(info fs.FileInfo) bool {
	return os.SameFile(info, s.Info) && (info.ModTime().Equal(s.Info.ModTime()) && info.Size() == s.Info.Size() || s.isAt(s.Path))
}

func (f *Folder) isSecret(info fs.FileInfo) bool {
	secrets := f.secrets.Load()
	return secrets != nil && slices.ContainsFunc(*secrets, func(s Secret) bool { return s.is(info) })
}

// serves reports whether a path without links is a visible one below base.
func (f *Folder) serves(base, path string) bool {
	name, err := filepath.Rel(base, path)
	if err == nil {
		_, _, err = f.follow(filepath.ToSlash(name))
	}
	return err == nil
}

// search looks below base for a secret. It follows no symbolic link, since one that is served leads to a file that it visits anyway.
func search(base string, secrets []Secret) error {
	deadline := time.Now().Add(searchLimit)
	return filepath.WalkDir(base, func(path string, entry fs.DirEntry, err error) error {
		switch {
		case time.Now().After(deadline):
			return filepath.SkipAll
		case err != nil || path == base:
			return nil
		case hidden(entry.Name()) && entry.IsDir():
			return filepath.SkipDir
		case hidden(entry.Name()) || !entry.Type().IsRegular():
			return nil
		}
		info, err := entry.Info()
		for _, secret := range secrets {
			if err == nil && secret.is(info) {
				return &ExposedError{secret, path}
			}
		}
		return nil
	})
}
