//go:build unix

package connwatch

import "syscall"

// FileCapacity returns how many connections this process can hold, with descriptors
// to spare for its files and for its own calls to other servers.
func FileCapacity() int {
	var files syscall.Rlimit
	if syscall.Getrlimit(syscall.RLIMIT_NOFILE, &files) != nil || files.Cur > maxCapacity {
		return maxCapacity
	}
	limit := int(files.Cur)
	return limit - min(limit/3, 64+limit/64)
}
