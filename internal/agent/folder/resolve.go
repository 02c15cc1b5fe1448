package folder

import (
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
)

// maxLinks is how many symbolic links one path may pass through.
const maxLinks = 8

func hidden(name string) bool {
	// Windows has other spellings of a dotfile, such as ENV~1.
	return strings.HasPrefix(name, ".") || runtime.GOOS == "windows" && strings.ContainsAny(name, `\:~`)
}

// resolve follows the symbolic links in name, and fails unless visitors may fetch the result.
func (f *Folder) resolve(name string) (string, fs.FileInfo, error) {
	name, info, err := f.follow(name)
	if err == nil && f.isSecret(info) {
		return "", nil, fs.ErrNotExist
	}
	return name, info, err
}

// follow is resolve without regard to secrets. The root would follow links
// by itself, but also those that lead to a dotfile.
func (f *Folder) follow(name string) (string, fs.FileInfo, error) {
	at, links, rest := ".", 0, strings.Split(name, "/")
	for len(rest) > 0 {
		part := rest[0]
		rest = rest[1:]
		switch {
		case part == "" || part == ".":
			continue
		case part == ".." && at != ".":
			at = path.Dir(at)
			continue
		case hidden(part):
			return "", nil, fs.ErrNotExist
		}
		next := path.Join(at, part)
		info, err := f.root.Lstat(next)
		if err != nil {
			return "", nil, err
		}
		if info.Mode()&fs.ModeSymlink == 0 {
			at = next
			continue
		}
		link, err := f.root.Readlink(next)
		link = filepath.ToSlash(link)
		if links++; err != nil || links > maxLinks || path.IsAbs(link) {
			return "", nil, fs.ErrNotExist
		}
		rest = append(strings.Split(link, "/"), rest...)
	}
	info, err := f.root.Lstat(at)
	if err == nil && !info.IsDir() && !info.Mode().IsRegular() {
		err = fs.ErrNotExist
	}
	return at, info, err
}

// open returns the very file that resolve approved, even if names change meanwhile.
func (f *Folder) open(name string) (*os.File, fs.FileInfo, error) {
	name, approved, err := f.resolve(name)
	if err != nil {
		return nil, nil, err
	}
	file, err := f.root.OpenFile(name, os.O_RDONLY|syscall.O_NONBLOCK, 0) // it may be a FIFO by now
	if err != nil {
		return nil, nil, err
	}
	info, err := file.Stat()
	if err != nil || !os.SameFile(info, approved) || info.Mode().Type() != approved.Mode().Type() {
		_ = file.Close()
		return nil, nil, fs.ErrNotExist
	}
	return file, info, nil
}
