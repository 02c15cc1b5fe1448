//go:build unix

package folder

import (
	"io/fs"
	"syscall"
)

// mayHaveHardLinks reports whether a file may have hard links.
func mayHaveHardLinks(info fs.FileInfo) bool {
	stat, ok := info.Sys().(*syscall.Stat_t)
	return !ok || stat.Nlink > 1
}
