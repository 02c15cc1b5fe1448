//go:build unix

package control

import (
	"io/fs"
	"os"
	"syscall"
)

// hasFileModes says whether a directory's owner and mode decide who can enter it.
const hasFileModes = true

func isOwnFile(info fs.FileInfo) bool {
	stat, ok := info.Sys().(*syscall.Stat_t)
	return ok && int(stat.Uid) == os.Geteuid()
}
