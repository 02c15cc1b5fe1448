// Package atomicfile writes files so that a reader, or a crash, sees all of the
// content or none. [Replace] overwrites, and [Create] never does.
package atomicfile

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
)

// Replace puts data at path in place of whatever was there. If path is a
// symbolic link, the file that it names is replaced and the link stays.
func Replace(path string, data []byte, perm fs.FileMode) error {
	return ReplaceParts(path, [][]byte{data}, perm)
}

// ReplaceParts is Replace for data that is too large to join first.
func ReplaceParts(path string, data [][]byte, perm fs.FileMode) error {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	return publish(path, data, perm, os.Rename)
}

// Create puts data at path unless something is there, in which case the error
// matches [fs.ErrExist]. Of several processes that race, exactly one succeeds.
func Create(path string, data []byte, perm fs.FileMode) error {
	return CreateParts(path, [][]byte{data}, perm)
}

// CreateParts is Create for data that is too large to join first.
func CreateParts(path string, data [][]byte, perm fs.FileMode) error {
	return publish(path, data, perm, func(temp, path string) error {
		err := os.Link(temp, path)
		if err == nil || errors.Is(err, fs.ErrExist) {
			return err
		}
		return claimAndRename(temp, path)
	})
}

// claimAndRename serves file systems without hard links, such as FAT. It never
// overwrites either, but a reader may see an empty file for a moment.
func claimAndRename(temp, path string) error {
	claim, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return err
	}
	if err := errors.Join(claim.Close(), os.Rename(temp, path)); err != nil {
		return errors.Join(err, os.Remove(path))
	}
	return nil
}

// publish writes data to a temporary file beside path, and then calls move to give it its name.
func publish(path string, data [][]byte, perm fs.FileMode, move func(temp, path string) error) error {
	dir := filepath.Dir(path)
	temp, err := os.CreateTemp(dir, ".tmp-*")
	if err != nil {
		return err
	}
	defer func() { _ = os.Remove(temp.Name()) }()

	for _, part := range data {
		if _, err = temp.Write(part); err != nil {
			break
		}
	}
	if err := errors.Join(err, temp.Chmod(perm), temp.Sync(), temp.Close()); err != nil {
		return err
	}
	if err := move(temp.Name(), path); err != nil {
		return err
	}
	syncDir(dir)
	return nil
}

// syncDir makes a new name survive a power cut, on systems that can sync a directory.
func syncDir(path string) {
	if dir, err := os.Open(path); err == nil {
		_ = dir.Sync()
		_ = dir.Close()
	}
}
