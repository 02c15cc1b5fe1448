//go:build unix

package daemon

import (
	"io/fs"
	"os"
	"syscall"
)

const errRefused = syscall.ECONNREFUSED

func isPrivate(dir fs.FileInfo) bool {
	stat, ok := dir.Sys().(*syscall.Stat_t)
	return ok && int(stat.Uid) == os.Geteuid() && dir.Mode().Perm()&0o077 == 0
}
