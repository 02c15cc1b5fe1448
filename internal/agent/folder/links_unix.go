//go:build unix

package folder

import (
	"io/fs"
	"syscall"
)

// mayHaveOtherNames reports whether a file may have hard links.
func mayHaveOtherNames(info fs.FileInfo) bool {
	stat, ok := info.Sys().(*syscall.Stat_t)
	return !ok || stat.Nlink > 1
}
